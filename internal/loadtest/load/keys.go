package load

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Popularity draws records with weights of 1/rank^skew. Unlike rand.Zipf it
// allows a skew of 1 or less, and 0 is uniform.
type Popularity struct {
	records int
	// sums is the running sum of the weights, and nil without skew.
	sums []float64
}

// NewPopularity ranks the records by their ids.
func NewPopularity(records int, skew float64) Popularity {
	p := Popularity{records: records}
	if skew > 0 {
		p.sums = make([]float64, records)
	}
	sum := 0.0
	for i := range p.sums {
		sum += math.Pow(float64(i+1), -skew)
		p.sums[i] = sum
	}
	return p
}

func (p Popularity) draw(random *rand.Rand) int {
	if p.sums == nil {
		return random.IntN(p.records)
	}
	id, _ := slices.BinarySearch(p.sums, random.Float64()*p.sums[p.records-1])
	return id
}

// pick overwrites ids with count different records, or all if there are fewer.
func (p Popularity) pick(ids []int, random *rand.Rand, count int) []int {
	for ids = ids[:0]; len(ids) < min(count, p.records); {
		if id := p.draw(random); !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}
