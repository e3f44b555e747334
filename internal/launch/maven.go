package launch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	fetchTimeout = 10 * time.Minute
	pom          = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>portside</groupId><artifactId>jars</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>%s</groupId><artifactId>%s</artifactId><version>%s</version></dependency>
  </dependencies>
</project>
`
)

// cacheDir returns a directory under the Makefile's CACHE.
func cacheDir(name string) (string, error) {
	if cache := os.Getenv("XDG_CACHE_HOME"); cache != "" {
		return filepath.Join(cache, "portside", name), nil
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".cache", "portside", name), err
}

// Jars returns the directory that holds a Maven artifact and its runtime
// dependencies, and fetches them into the user's cache the first time.
func Jars(group, artifact, version string) (string, error) {
	dir, err := cacheDir(artifact + "-" + version)
	if err != nil {
		return "", err
	}
	lib := filepath.Join(dir, "lib")
	if _, err := os.Stat(lib); err == nil {
		return lib, nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	lock, err := lockDir(ctx, dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if _, err := os.Stat(lib); err == nil {
		return lib, nil
	}

	partial, project := filepath.Join(dir, "partial"), filepath.Join(dir, "pom.xml")
	if err := errors.Join(os.RemoveAll(partial), os.WriteFile(project, fmt.Appendf(nil, pom, group, artifact, version), 0o600)); err != nil {
		return "", err
	}
	mvn := exec.CommandContext(ctx, "mvn", "--batch-mode", "--quiet", "--file", project,
		"dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory="+partial)
	mvn.WaitDelay = 10 * time.Second
	if out, err := mvn.CombinedOutput(); err != nil {
		return "", fmt.Errorf("fetching %s %s with Maven (make test installs it): %w\n%s", artifact, version, err, out)
	}
	return lib, os.Rename(partial, lib)
}

// lockDir creates dir and locks it against other processes until the file is closed.
func lockDir(ctx context.Context, dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	lock, err := os.Create(filepath.Join(dir, "lock"))
	if err != nil {
		return nil, err
	}
	for {
		err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		if err == nil {
			return lock, nil
		}
		if !errors.Is(err, syscall.EWOULDBLOCK) || ctx.Err() != nil {
			_ = lock.Close()
			return nil, fmt.Errorf("waiting for another process to fill %s: %w", dir, err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// Java returns the path of a Java 17 launcher. Cassandra 5.0 runs on nothing newer.
func Java() (string, error) { return findJava() }

var findJava = sync.OnceValues(func() (string, error) {
	var candidates []string
	if home := os.Getenv("JAVA_HOME"); home != "" {
		candidates = append(candidates, filepath.Join(home, "bin", "java"))
	}
	candidates = append(candidates, "java", "/usr/lib/jvm/java-17-openjdk-"+runtime.GOARCH+"/bin/java",
		"/opt/homebrew/opt/openjdk@17/bin/java", "/usr/local/opt/openjdk@17/bin/java")
	for _, java := range candidates {
		if out, _ := exec.Command(java, "-version").CombinedOutput(); strings.Contains(string(out), `version "17`) {
			return java, nil
		}
	}
	return "", errors.New("found no JDK 17 (make test installs it); point JAVA_HOME at one")
})
