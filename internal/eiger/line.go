package eiger

import (
	"slices"
	"sort"

	"github.com/portside-db/portside/internal/versionclock"
)

// line is the sorted list of pieces pending on one key or one chain.
type line[T any] struct {
	key    string
	chain  uint64
	pieces []*Piece[T]
}

// excludes reports whether p needs the line to itself. Reads share a key.
func (l *line[T]) excludes(p *Piece[T]) bool { return p.Write || l.chain != 0 }

// join appends p, once, however often it names the key.
func (l *line[T]) join(p *Piece[T]) {
	if n := len(l.pieces); n == 0 || l.pieces[n-1] != p {
		l.pieces = append(l.pieces, p)
		p.lines = append(p.lines, l)
	}
}

func (l *line[T]) insert(p *Piece[T]) {
	i, _ := slices.BinarySearchFunc(l.pieces, p, comparePieces)
	l.pieces = slices.Insert(l.pieces, i, p)
}

// ahead returns the piece just ahead of p, or nil.
func (l *line[T]) ahead(p *Piece[T]) *Piece[T] {
	if i, _ := slices.BinarySearchFunc(l.pieces, p, comparePieces); i > 0 {
		return l.pieces[i-1]
	}
	return nil
}

func (l *line[T]) remove(p *Piece[T]) {
	if l.pieces[0] == p && len(l.pieces) > 1 {
		l.pieces[0], l.pieces = nil, l.pieces[1:]
		return
	}
	i, _ := slices.BinarySearchFunc(l.pieces, p, comparePieces)
	l.pieces = slices.Delete(l.pieces, i, i+1)
}

func (l *line[T]) lastWriteAtOrBelow(s versionclock.Stamp) *Piece[T] {
	above := sort.Search(len(l.pieces), func(i int) bool { return l.pieces[i].stamp > s })
	for _, p := range slices.Backward(l.pieces[:above]) {
		if p.Write {
			return p
		}
	}
	return nil
}

// AtHead reports whether nothing that conflicts with p stands ahead of it.
func (p *Piece[T]) AtHead() bool {
	for _, l := range p.lines {
		for _, ahead := range l.pieces {
			if ahead == p {
				break
			}
			if l.excludes(p) || l.excludes(ahead) {
				return false
			}
		}
	}
	return true
}
