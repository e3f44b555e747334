package status

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"golang.org/x/sync/errgroup"
)

const (
	maxAnswerBytes = 4 << 20
	maxAsking      = 64
)

// Answer is what became of asking one sidecar. It has either Error or Status.
type Answer struct {
	// Name, if it is given beforehand, is the name that the sidecar must have.
	Name   string   `json:"name"`
	Admin  string   `json:"admin"`
	Error  string   `json:"error,omitempty"`
	Status *Sidecar `json:"status,omitempty"`
}

// Ask completes each answer from its admin address. All text in them is safe for a terminal.
func Ask(ctx context.Context, answers []Answer, timeout time.Duration) {
	// Only the given addresses are contacted: no proxy from the environment, and no redirect.
	client := &http.Client{
		Transport: &http.Transport{DisableKeepAlives: true}, Timeout: timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	var asking errgroup.Group
	asking.SetLimit(maxAsking)
	for i := range answers {
		asking.Go(func() error {
			a := &answers[i]
			switch view, err := fetch(ctx, client, a.Admin); {
			case err != nil:
				a.Error = printable(err.Error())
			case a.Name != "" && view.Name != a.Name:
				a.Error = fmt.Sprintf("that is the admin port of another sidecar, named %q", view.Name)
			default:
				a.Name, a.Status = view.Name, view
			}
			return nil
		})
	}
	_ = asking.Wait()
}

func fetch(ctx context.Context, client *http.Client, admin string) (*Sidecar, error) {
	if admin == "" {
		return nil, errors.New("it has no admin address")
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, (&url.URL{Scheme: "http", Host: admin, Path: "/status"}).String(), nil)
	if err != nil {
		return nil, err
	}
	resp, err := client.Do(req)
	if failure := (*url.Error)(nil); errors.As(err, &failure) && failure.Timeout() {
		return nil, fmt.Errorf("silent for %v", client.Timeout)
	} else if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("/status gave HTTP status %d; is that an admin port?", resp.StatusCode)
	}
	return decode(resp.Body)
}

func decode(body io.Reader) (*Sidecar, error) {
	var s Sidecar
	if err := json.NewDecoder(io.LimitReader(body, maxAnswerBytes)).Decode(&s); err != nil {
		return nil, fmt.Errorf("/status is not a sidecar's status of up to %d MiB: %w", maxAnswerBytes>>20, err)
	}
	if len(s.Shares) == 0 {
		return nil, errors.New("/status is not a sidecar's status: it lists no shares")
	}
	texts := []*string{&s.Name, &s.Deployment, &s.Mode, &s.Problem}
	for i := range s.Shares {
		share := &s.Shares[i]
		texts = append(texts, &share.Home, &share.Shards, &share.Owner, &share.Problem)
	}
	for _, text := range texts {
		*text = printable(*text)
	}
	return &s, nil
}

// printable makes one line of text, without control characters or changes of direction.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, strings.ReplaceAll(text, "\n", "; "))
}
