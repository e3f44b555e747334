// Package result is the plain data of one run of portside loadtest, as --json writes it.
// A part that was turned off is nil or empty.
package result

import "time"

// Run is a whole load test.
type Run struct {
	Method Method `json:"method"`
	// Targets are in the order in which to show them. Everything else refers to one by its Name.
	Targets []Target `json:"targets"`
	// Measurements has one entry per skew and target, by skew and then by target.
	Measurements []Measurement `json:"measurements"`
	// Ratios has, for each skew, one entry per pair of targets that is worth comparing.
	Ratios    []Ratio     `json:"ratios"`
	Anomalies []Anomalies `json:"anomalies,omitempty"`
	Timelines []Timeline  `json:"timelines,omitempty"`
}

// Method says how the figures were taken.
type Method struct {
	Started time.Time `json:"started"`
	// Store and Machine are phrases for a reader, as "3 redis-server shards on loopback" and "2 cores, linux/amd64".
	Store    string   `json:"store"`
	Machine  string   `json:"machine"`
	Workload Workload `json:"workload"`
	// Each target has one turn of RoundSeconds in each round, at each skew.
	Rounds        int     `json:"rounds"`
	RoundSeconds  float64 `json:"round_seconds"`
	WarmUpSeconds float64 `json:"warm_up_seconds"`
}

// Workload is what the clients sent.
type Workload struct {
	// Description is a phrase for a reader that sums up the rest.
	Description string `json:"description"`
	Records     int    `json:"records"`
	ValueBytes  int    `json:"value_bytes"`
	KeysPerRead int    `json:"keys_per_read"`
	// KeysPerWrite is over 1 for write transactions.
	KeysPerWrite int `json:"keys_per_write"`
	// WriteShare is from 0 to 1, like every share here.
	WriteShare float64 `json:"write_share"`
	// Skews are Zipf exponents; 0 is uniform.
	Skews       []float64 `json:"skews"`
	Connections int       `json:"connections"`
	Pipeline    int       `json:"pipeline"`
}

// Target is one way to reach the store.
type Target struct {
	// Name is unique and for a reader, as "port, 3 sidecars".
	Name string `json:"name"`
	// Kind is bare, optimistic, twemproxy, envoy, or a mode: simple, port, eiger or eiger-ps.
	Kind string `json:"kind"`
	// Sidecars is 0 for a target without Portside.
	Sidecars int `json:"sidecars"`
	// Variant is empty for the plain target. Otherwise it says what differs: "traced", another binary, or the size of a hash.
	Variant string `json:"variant,omitempty"`
	// Binary is the path of the sidecars' program, if that is not the one that ran the test.
	Binary string `json:"binary,omitempty"`
	// Note is a sentence on how the target works, where its name does not say.
	Note string `json:"note,omitempty"`
}

// Measurement is what one target did at one skew.
type Measurement struct {
	Target string  `json:"target"`
	Skew   float64 `json:"skew"`
	// Rounds has the requests per second of each closed-loop round, and Throughput sums them up.
	Rounds     []float64 `json:"rounds"`
	Throughput Spread    `json:"throughput"`
	// Latency is over all closed-loop rounds.
	Latency Latency `json:"latency"`
	// ReadPaths counts the sidecars' reads by path: one_round, waited, ordered and unguarded.
	ReadPaths map[string]float64 `json:"read_paths,omitempty"`
	// RoundsPerRead is the mean number of rounds of an optimistic read, and 0 for other targets.
	RoundsPerRead float64 `json:"rounds_per_read,omitempty"`
	// Cost is nil without sidecars.
	Cost *Cost `json:"cost,omitempty"`
	// OpenLoop is by rising rate.
	OpenLoop  []Point    `json:"open_loop,omitempty"`
	Staleness *Staleness `json:"staleness,omitempty"`
}

// Spread is the median and quartiles of a figure over the rounds.
type Spread struct {
	Q1     float64 `json:"q1"`
	Median float64 `json:"median"`
	Q3     float64 `json:"q3"`
}

// Latency is quantiles over reads and writes alike.
type Latency struct {
	P50Millis  float64 `json:"p50_ms"`
	P90Millis  float64 `json:"p90_ms"`
	P99Millis  float64 `json:"p99_ms"`
	P999Millis float64 `json:"p999_ms"`
}

// Cost is what a target's sidecars spent in the closed-loop rounds.
type Cost struct {
	// CPUMicrosPerRequest and PeerBytesPerRequest are summed over the sidecars.
	CPUMicrosPerRequest float64 `json:"cpu_us_per_request"`
	PeerBytesPerRequest float64 `json:"peer_bytes_per_request"`
	// PeakRSSBytes is that of the largest sidecar since it started, or 0 where the system does not tell.
	PeakRSSBytes int64 `json:"peak_rss_bytes"`
}

// Ratio divides a target's figures by a baseline's, round by round. The overhead of a mode
// is its ratio to the plain target of kind simple with as many sidecars.
type Ratio struct {
	Target   string  `json:"target"`
	Baseline string  `json:"baseline"`
	Skew     float64 `json:"skew"`
	// Throughput is better above 1, and MedianLatency below 1.
	Throughput    Spread `json:"throughput"`
	MedianLatency Spread `json:"median_latency"`
}

// Point is one open-loop run. Latency counts from when a request was due, not from when it was sent.
type Point struct {
	// Fraction is Offered over the target's median closed-loop throughput.
	Fraction float64 `json:"fraction"`
	// Offered and Achieved are in requests per second.
	Offered   float64 `json:"offered"`
	Achieved  float64 `json:"achieved"`
	P50Millis float64 `json:"p50_ms"`
	P99Millis float64 `json:"p99_ms"`
}

// Staleness is what the client saw in an open-loop run at half of peak. A read is stale by how long
// before it was sent a newer write to one of its keys had been acknowledged.
type Staleness struct {
	Offered  float64 `json:"offered"`
	Achieved float64 `json:"achieved"`
	Reads    int     `json:"reads"`
	// NewestShare of the reads were not stale at all. FreshShare were that or under 5 ms stale.
	NewestShare float64 `json:"newest_share"`
	FreshShare  float64 `json:"fresh_share"`
	MaxMillis   float64 `json:"max_ms"`
	// Distribution is cumulative, by rising bound, and starts at 0. Its last share is under 1 if MaxMillis is beyond it.
	Distribution []Bound `json:"distribution"`
}

// Bound says that Share of the reads were at most Millis stale.
type Bound struct {
	Millis float64 `json:"ms"`
	Share  float64 `json:"share"`
}

// Anomalies is the verdict of portside check's history workload on one target.
type Anomalies struct {
	Target string `json:"target"`
	// Level is the guarantee that was checked: serial, or causal for eiger.
	Level     string `json:"level"`
	Reads     int    `json:"reads"`
	Anomalies int    `json:"anomalies"`
	// Example is preformatted text that tells the shortest anomaly.
	Example string `json:"example,omitempty"`
}

// The kinds of request that have a Timeline.
const (
	SimpleRead      = "simple read"
	PortRead        = "port read"
	PortTransaction = "port write transaction"
)

// Timeline is the mean course of one kind of request, from its spans.
type Timeline struct {
	Request string `json:"request"`
	Target  string `json:"target"`
	// Traces is how many requests the means are over.
	Traces int `json:"traces"`
	// Steps begins with the request itself, and has each step after its parent.
	Steps []Step `json:"steps"`
}

// Step is the mean of the spans that have one name and one place in their traces.
type Step struct {
	Name string `json:"name"`
	// Depth is 0 for the request, 1 for its children, and so on.
	Depth int `json:"depth"`
	// StartMicros counts from the start of the request.
	StartMicros    float64 `json:"start_us"`
	DurationMicros float64 `json:"duration_us"`
}
