//go:build !unix

package intake

import "math"

func maxDescriptors() int { return math.MaxInt32 }
