package loop

import (
	"net"
	"time"
)

// pump is the socket for a connection that the poller cannot watch. Two
// goroutines make its blocking calls and hand the results to the loop.
type pump struct {
	conn *Conn
	nc   net.Conn

	chunk   []byte
	sendBy  time.Time
	writing bool
	writes  chan []byte

	reading, parked bool
	unpark          chan struct{}
}

func newPump(c *Conn, nc net.Conn) *pump {
	p := &pump{conn: c, nc: nc, reading: true, writes: make(chan []byte, 1), unpark: make(chan struct{}, 1)}
	go p.readAll()
	go p.writeAll()
	return p
}

func (p *pump) readAll() {
	buf := make([]byte, readBytes/4)
	for {
		n, err := p.nc.Read(buf)
		park := false
		ran := p.conn.loop.Call(func() {
			if n > 0 {
				p.conn.received(buf[:n])
			}
			if err != nil {
				p.conn.readFailed(err)
			}
			p.parked = !p.reading
			park = p.parked
		})
		if !ran || err != nil {
			return
		}
		if park {
			if _, open := <-p.unpark; !open {
				return
			}
		}
	}
}

func (p *pump) writeAll() {
	for chunk := range p.writes {
		err := errOverdue
		if !overdue(p.sendBy) {
			_, err = p.nc.Write(chunk)
		}
		p.conn.loop.Call(func() {
			p.writing = false
			p.conn.markDirty()
			if err != nil {
				p.conn.Close(err)
			}
		})
	}
}

func (p *pump) write(b []byte) (int, error) {
	if p.writing {
		return 0, nil
	}
	p.chunk, p.writing = append(p.chunk[:0], b[:min(len(b), 4*keepBytes)]...), true
	p.sendBy = p.conn.sendBy
	p.writes <- p.chunk
	return len(p.chunk), nil
}

func (p *pump) idle() bool { return !p.writing }

func (p *pump) trim() { p.chunk = nil }

func (p *pump) setReading(on bool) {
	if p.reading = on; on && p.parked {
		p.parked = false
		p.unpark <- struct{}{}
	}
}

func (p *pump) closeWrite() {
	if half, ok := p.nc.(interface{ CloseWrite() error }); ok {
		go func() { _ = half.CloseWrite() }()
	}
}

func (p *pump) close() {
	close(p.writes)
	close(p.unpark)
	go func() { _ = p.nc.Close() }() // Closing may write, and so block.
}
