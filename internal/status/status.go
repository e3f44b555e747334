// Package status is what a sidecar tells of itself at /status, and the merging of that into a report.
//
// Start at Sidecar. Ask fetches one from each sidecar, and Merge makes the Report.
package status

// Sidecar is one sidecar's view of its deployment.
type Sidecar struct {
	// Name is empty for a sidecar that is not in a roster.
	Name       string `json:"name"`
	Deployment string `json:"deployment"`
	Mode       string `json:"mode"`
	// Problem is empty if the sidecar is ready.
	Problem string `json:"problem,omitempty"`
	// Stopping is set from the start of a graceful stop.
	Stopping    bool `json:"stopping,omitempty"`
	Connections int  `json:"connections"`
	// FrontierLagSeconds is 0 in the modes that have no frontier.
	FrontierLagSeconds float64 `json:"frontier_lag_seconds"`
	Shares             []Share `json:"shares"`
}

// Share is the shards that one entry of the roster owns.
type Share struct {
	// Home is that entry's name, and Shards is like 0-84,170.
	Home   string `json:"home"`
	Shards string `json:"shards"`
	// Owner names the sidecar that holds them now, if Epoch is not 0.
	Owner   string `json:"owner"`
	Epoch   uint64 `json:"epoch"`
	Problem string `json:"problem,omitempty"`
	// Held is set only by the owner itself.
	Held *Held `json:"held,omitempty"`
}

// Held is what an owner knows of its share.
type Held struct {
	LeaseLeftSeconds    float64 `json:"lease_left_seconds"`
	WindowBytes         int64   `json:"window_bytes"`
	WindowMaxBytes      int64   `json:"window_max_bytes"`
	PendingOperations   int     `json:"pending_operations"`
	PendingTransactions int     `json:"pending_transactions"`
}
