package redis

import (
	"context"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/resp"
)

const (
	oldestVersion = 7
	auditPause    = time.Second
)

// Auditor names, once for each server, the settings that would undermine the guarantee.
type Auditor struct {
	Layout  *Layout
	Timeout time.Duration
	Log     *slog.Logger

	// seen has the addresses of the servers that have been taken up.
	seen sync.Map
}

// Run returns when the servers of these shards have all answered, or ctx has ended.
func (a *Auditor) Run(ctx context.Context, owned []int) {
	var servers sync.WaitGroup
	for _, at := range a.locate(ctx, owned) {
		if _, seen := a.seen.LoadOrStore(at.Addr, true); !seen {
			servers.Go(func() { persist(ctx, func() error { return a.audit(ctx, at) }) })
		}
	}
	servers.Wait()
}

func (a *Auditor) locate(ctx context.Context, owned []int) (servers []Endpoint) {
	if !a.Layout.Cluster {
		for _, shard := range owned {
			servers = append(servers, a.Layout.Endpoints[shard])
		}
		return servers
	}
	persist(ctx, func() error {
		at := a.Layout.Endpoints[0]
		slots, err := a.Layout.slotMap(ctx, a.Timeout)
		if err != nil {
			return err
		}
		for _, slot := range owned {
			if addr := slots.Primary(slot); addr != "" && (servers == nil || addr != at.Addr) {
				at.Addr = addr
				servers = append(servers, at)
			}
		}
		return nil
	})
	return servers
}

func persist(ctx context.Context, attempt func() error) {
	for attempt() != nil {
		select {
		case <-time.After(auditPause):
		case <-ctx.Done():
			return
		}
	}
}

func (a *Auditor) audit(ctx context.Context, at Endpoint) error {
	conn, err := at.Dial(ctx, a.Timeout)
	if err != nil {
		return err
	}
	defer conn.Close()
	// Hosted servers often forbid CONFIG, so it is asked only for what INFO lacks.
	replies, err := conn.Do(resp.AppendCommand(nil, "INFO"), resp.AppendCommand(nil, "CONFIG", "GET", "appendfsync"))
	if err != nil {
		return err
	}
	info, _ := resp.Bulk(replies[0])
	settings := map[string]string{}
	for line := range strings.Lines(string(info)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		settings[name] = value
	}
	if resp.Is(replies[1], '*') {
		if pair := resp.Items(replies[1]); len(pair) == 2 {
			value, _ := resp.Bulk(pair[1])
			settings["appendfsync"] = string(value)
		}
	}
	for _, concern := range concerns(settings, a.Layout.Cluster) {
		a.Log.Warn(concern, "shard", at.Addr)
	}
	return nil
}

// concerns says nothing of a setting that the server has not told.
func concerns(settings map[string]string, cluster bool) (all []string) {
	switch policy := settings["maxmemory_policy"]; {
	case strings.HasPrefix(policy, "allkeys-"):
		all = append(all, "maxmemory-policy is "+policy+", which can evict Portside's leases and prepared transactions; use noeviction")
	case strings.HasPrefix(policy, "volatile-"):
		all = append(all, "maxmemory-policy is "+policy+", and the eviction of a key is outside the guarantee")
	}
	const durability = ", so the guarantee does not cover the writes that this shard would lose in a crash"
	if fsync := settings["appendfsync"]; settings["aof_enabled"] == "0" {
		all = append(all, "appendonly is off"+durability)
	} else if fsync != "" && fsync != "always" {
		all = append(all, "appendfsync is "+fsync+" rather than always"+durability)
	}
	if settings["role"] == "slave" && !cluster {
		all = append(all, "this server is a replica, which can hold no lease; list its primary in stores")
	}
	if settings["cluster_enabled"] == "1" && !cluster {
		all = append(all, "this server is in cluster mode; list it as redis-cluster:// rather than redis://")
	}
	version := settings["redis_version"]
	major, _, _ := strings.Cut(version, ".")
	if n, err := strconv.Atoi(major); err == nil && n < oldestVersion {
		all = append(all, "this server has version "+version+", and Portside needs Redis 7 or later")
	}
	return all
}
