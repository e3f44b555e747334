package deploy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// checkWorkloads checks each container of portside, and all that one object says of another.
func checkWorkloads(t *testing.T, n *namespace) {
	t.Helper()
	checked := 0
	for _, o := range n.objects {
		switch o.Kind {
		case "StatefulSet":
			checkRoster(t, n, o)
			fallthrough
		case "Deployment":
			if !o.Spec.Selector.selects(o.Spec.Template.Metadata.Labels) {
				t.Errorf("%s %s does not select its own pods", o.Kind, o.Metadata.Name)
			}
			fallthrough
		case "Job":
			for _, c := range o.Spec.Template.containers() {
				if strings.Contains(c.Image, "/portside:") {
					checkContainer(t, n, o, c)
					checked++
				}
			}
		case "Service", "PodDisruptionBudget", "NetworkPolicy":
			checkSelection(t, n, o)
		}
	}
	if checked == 0 {
		t.Error("found no container of portside")
	}
}

func checkContainer(t *testing.T, n *namespace, o object, c container) {
	t.Helper()
	template := o.Spec.Template
	p := n.process(t, template, c, o.Metadata.Name+"-0")
	p.check(t)

	probed := p.flag("--listen")
	if p.args[0] == "serve" {
		given := p.settings(t)
		probed = given.Admin
		drain, err := time.ParseDuration(given.DrainTimeout)
		if must(t, err); time.Duration(template.Spec.GraceSeconds)*time.Second <= drain {
			t.Errorf("%s has %d s to stop, and drains for %v", o.Metadata.Name, template.Spec.GraceSeconds, drain)
		}
	}
	for _, probe := range []*probe{c.Startup, c.Readiness, c.Liveness} {
		if probe == nil {
			continue
		}
		if port := c.port(cmp.Or(probe.HTTPGet.Port, probe.TCPSocket.Port, probe.GRPC.Port)); "0.0.0.0:"+port != probed {
			t.Errorf("%s is probed at port %q, and listens on %s", o.Metadata.Name, port, probed)
		}
	}
	if c.Liveness != nil && c.Liveness.HTTPGet.Path == "/readyz" {
		t.Errorf("%s would be restarted whenever a shard is down", o.Metadata.Name)
	}
}

func checkRoster(t *testing.T, n *namespace, owners object) {
	t.Helper()
	name := owners.Metadata.Name
	service := n.get(t, "Service", owners.Spec.ServiceName)
	if service.Spec.ClusterIP != "None" || !service.Spec.PublishNotReadyAddresses {
		t.Errorf("the Service %s does not name owners that are not ready", service.Metadata.Name)
	}
	given := n.first(t, "StatefulSet", name, name+"-0").settings(t)
	if len(given.Sidecars) != owners.Spec.Replicas {
		t.Fatalf("%d replicas have a roster of %d", owners.Spec.Replicas, len(given.Sidecars))
	}
	for i, s := range given.Sidecars {
		pod := fmt.Sprint(name, "-", i)
		if host := fmt.Sprintf("%s.%s.%s.svc.", pod, service.Metadata.Name, owners.Metadata.Namespace); s.Name != pod || !strings.HasPrefix(s.Peer, host) {
			t.Errorf("pod %s is in the roster as %v", pod, s)
		}
	}
	for _, addr := range []string{given.Listen, given.Admin, given.Sidecars[0].Peer} {
		if !slices.ContainsFunc(service.Spec.Ports, func(p servicePort) bool { return p.Port == portOf(addr) }) {
			t.Errorf("the Service %s lacks the port of %s", service.Metadata.Name, addr)
		}
	}
}

func checkSelection(t *testing.T, n *namespace, o object) {
	t.Helper()
	pods := append(n.selected(o.Spec.Selector), n.selected(o.Spec.PodSelector)...)
	if len(pods) != 1 {
		t.Fatalf("%s %s selects the pods of %d workloads", o.Kind, o.Metadata.Name, len(pods))
	}
	ports := slices.Clone(o.Spec.Ports)
	for _, rule := range o.Spec.Ingress {
		ports = append(ports, rule.Ports...)
	}
	for _, p := range ports {
		if pods[0].Spec.Containers[0].port(cmp.Or(p.TargetPort, p.Port)) != p.Port {
			t.Errorf("%s %s has the port %v, which its pods lack", o.Kind, o.Metadata.Name, p)
		}
	}
}
