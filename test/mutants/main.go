// Mutants removes the rules of the protocol one at a time, and fails unless a
// test notices each. The edits go through the compiler's overlay, so the
// source is not touched and the product needs no switches. Run it from the
// module's root; arguments pick the rules whose names contain one of them.
package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
)

func main() {
	if len(os.Args) > 1 {
		rules = slices.DeleteFunc(rules, func(r rule) bool {
			return !slices.ContainsFunc(os.Args[1:], func(arg string) bool { return strings.Contains(r.name, arg) })
		})
	}
	began, slots, results := time.Now(), make(chan struct{}, runtime.GOMAXPROCS(0)), make([]chan error, len(rules))
	for i := range rules {
		results[i] = make(chan error, 1)
	}
	go func() {
		for i, r := range rules {
			slots <- struct{}{}
			go func() {
				results[i] <- remove(r)
				<-slots
			}()
		}
	}()
	failed := 0
	for i, r := range rules {
		if err := <-results[i]; err != nil {
			failed++
			fmt.Printf("FAIL without %q: %v\n", r.name, err)
		} else {
			fmt.Printf("ok   without %q, %s fails\n", r.name, r.test)
		}
	}
	fmt.Printf("mutants: %d passed, %d failed, in %s\n", len(rules)-failed, failed, time.Since(began).Round(time.Second))
	if failed > 0 || len(rules) == 0 {
		os.Exit(1)
	}
}

func remove(r rule) error {
	dir, err := os.MkdirTemp("", "portside-mutant")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	overlay, err := writeOverlay(dir, r)
	if err != nil {
		return err
	}
	pkg, test := path.Split(r.test)
	cmd := exec.CommandContext(context.Background(), "go", "test", "-vet=off", "-timeout=3m", "-failfast", "-run", "^"+test+"$", "./"+cmp.Or(pkg, simDir))
	// In the environment, the overlay also reaches a program that the test builds.
	cmd.Env = append(os.Environ(), "GOFLAGS="+os.Getenv("GOFLAGS")+" '-overlay="+overlay+"'")
	out, err := cmd.CombinedOutput()
	switch {
	case err == nil:
		return errors.New(r.test + " still passes")
	case !bytes.Contains(out, []byte("--- FAIL: "+test)) || bytes.Contains(out, []byte("building portside")):
		return fmt.Errorf("the test did not get to fail: %w\n%s", err, out)
	}
	return nil
}

func writeOverlay(dir string, r rule) (string, error) {
	source, err := os.ReadFile(r.file)
	if err != nil {
		return "", err
	}
	if n := strings.Count(string(source), r.old); n != 1 {
		return "", fmt.Errorf("%s has %q %d times, not once", r.file, r.old, n)
	}
	mutant, overlay := filepath.Join(dir, "mutant.go"), filepath.Join(dir, "overlay.json")
	original, err := filepath.Abs(r.file)
	if err != nil {
		return "", err
	}
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": {original: mutant}})
	return overlay, errors.Join(err,
		os.WriteFile(mutant, []byte(strings.Replace(string(source), r.old, r.with, 1)), 0o600),
		os.WriteFile(overlay, mapping, 0o600))
}
