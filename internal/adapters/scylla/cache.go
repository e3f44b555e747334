package scylla

// cacheBytes bounds one generation of a cache.
const cacheBytes = 32 << 20

// cache keeps what was used lately, in two generations. The zero value is empty.
type cache[K comparable, V interface{ bytes() int }] struct {
	young, old map[K]V
	youngBytes int
	// largestBytes is that of the largest value that it ever had.
	largestBytes int
}

func (c *cache[K, V]) get(key K) (V, bool) {
	value, ok := c.young[key]
	if !ok {
		if value, ok = c.old[key]; ok {
			c.put(key, value)
		}
	}
	return value, ok
}

func (c *cache[K, V]) put(key K, value V) {
	if c.young == nil || c.youngBytes > cacheBytes {
		c.young, c.old, c.youngBytes = map[K]V{}, c.young, 0
	}
	if _, known := c.young[key]; !known {
		c.youngBytes += value.bytes()
		c.largestBytes = max(c.largestBytes, value.bytes())
	}
	c.young[key] = value
}
