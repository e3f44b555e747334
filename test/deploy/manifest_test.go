package deploy

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/portside-db/portside/internal/testserver"
)

type labels map[string]string

func (l labels) selects(pod labels) bool {
	for key, value := range l {
		if pod[key] != value {
			return false
		}
	}
	return len(l) > 0
}

// selector reads both a Service's plain labels and the matchLabels of other kinds.
type selector struct{ labels }

func (s *selector) UnmarshalYAML(node *yaml.Node) error {
	if len(node.Content) == 2 && node.Content[0].Value == "matchLabels" {
		node = node.Content[1]
	}
	return node.Decode(&s.labels)
}

type metadata struct {
	Name, Namespace     string
	Labels, Annotations labels
}

// object has the fields of several kinds that refer to something else.
type object struct {
	Kind     string
	Metadata metadata
	Data     map[string]string
	Spec     struct {
		Replicas    int
		ServiceName string `yaml:"serviceName"`
		Selector    selector
		PodSelector selector `yaml:"podSelector"`
		Template    *pod

		ClusterIP                string `yaml:"clusterIP"`
		PublishNotReadyAddresses bool   `yaml:"publishNotReadyAddresses"`
		Ports                    []servicePort

		Ingress []struct {
			Ports []servicePort
			From  []struct {
				PodSelector selector `yaml:"podSelector"`
			}
		}
	}
}

type servicePort struct {
	Port       string
	TargetPort string `yaml:"targetPort"`
}

type pod struct {
	Metadata metadata
	Spec     struct {
		ServiceAccountName string      `yaml:"serviceAccountName"`
		GraceSeconds       int         `yaml:"terminationGracePeriodSeconds"`
		InitContainers     []container `yaml:"initContainers"`
		Containers         []container
		Volumes            []volume
	}
}

type volume struct {
	Name      string
	ConfigMap *metadata `yaml:"configMap"`
	Secret    *struct {
		Items []struct{ Key, Path string }
	}
}

type container struct {
	Name, Image   string
	Command, Args []string
	Env           []struct {
		Name, Value string
		ValueFrom   struct {
			FieldRef struct {
				FieldPath string `yaml:"fieldPath"`
			} `yaml:"fieldRef"`
		} `yaml:"valueFrom"`
	}
	Ports []struct {
		Name          string
		ContainerPort string `yaml:"containerPort"`
	}
	VolumeMounts []struct {
		Name      string
		MountPath string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
	Startup   *probe `yaml:"startupProbe"`
	Readiness *probe `yaml:"readinessProbe"`
	Liveness  *probe `yaml:"livenessProbe"`
}

type probe struct {
	HTTPGet   struct{ Path, Port string } `yaml:"httpGet"`
	TCPSocket struct{ Port string }       `yaml:"tcpSocket"`
	GRPC      struct{ Port string }
}

func (p *pod) containers() []container {
	return slices.Concat(p.Spec.InitContainers, p.Spec.Containers)
}

// port returns the number of a port that the container declares, given its name or number, or "".
func (c container) port(name string) string {
	for _, p := range c.Ports {
		if name == p.Name || name == p.ContainerPort {
			return p.ContainerPort
		}
	}
	return ""
}

// namespace is a set of objects, and the authority behind their Secrets.
type namespace struct {
	objects []object
	ca      *testserver.CA
}

func (n *namespace) add(t *testing.T, manifests string) *namespace {
	t.Helper()
	for decoder := yaml.NewDecoder(strings.NewReader(manifests)); ; {
		var o object
		err := decoder.Decode(&o)
		if errors.Is(err, io.EOF) {
			return n
		}
		must(t, err)
		n.objects = append(n.objects, o)
	}
}

func (n *namespace) get(t *testing.T, kind, name string) object {
	t.Helper()
	i := slices.IndexFunc(n.objects, func(o object) bool { return o.Kind == kind && o.Metadata.Name == name })
	if i < 0 {
		t.Fatalf("there is no %s %s", kind, name)
	}
	return n.objects[i]
}

// process returns what the kubelet would make of a container in a pod of that name.
func (n *namespace) process(t *testing.T, p *pod, c container, podName string) process {
	t.Helper()
	result := process{args: slices.Concat(c.Command, c.Args), files: map[string]string{}}
	for _, v := range c.Env {
		if v.ValueFrom.FieldRef.FieldPath == "metadata.name" {
			v.Value = podName
		}
		result.env = append(result.env, v.Name+"="+v.Value)
		for i, arg := range result.args {
			result.args[i] = strings.ReplaceAll(arg, "$("+v.Name+")", v.Value)
		}
	}
	for _, mount := range c.VolumeMounts {
		i := slices.IndexFunc(p.Spec.Volumes, func(v volume) bool { return v.Name == mount.Name })
		if i < 0 {
			t.Fatalf("container %s mounts %s, which is no volume", c.Name, mount.Name)
		}
		result.files[mount.MountPath+"/"] = ""
		for name, text := range n.contents(t, p.Spec.Volumes[i]) {
			result.files[mount.MountPath+"/"+name] = text
		}
	}
	return result
}

func (n *namespace) contents(t *testing.T, v volume) map[string]string {
	t.Helper()
	switch {
	case v.ConfigMap != nil:
		return n.get(t, "ConfigMap", v.ConfigMap.Name).Data
	case v.Secret == nil:
		return nil
	case len(v.Secret.Items) == 0:
		return secret(t, n.ca)
	}
	keys, files := secret(t, n.ca), map[string]string{}
	for _, item := range v.Secret.Items {
		files[item.Path] = keys[item.Key]
	}
	return files
}

// first returns the first container of a workload.
func (n *namespace) first(t *testing.T, kind, name, podName string) process {
	t.Helper()
	p := n.get(t, kind, name).Spec.Template
	return n.process(t, p, p.containers()[0], podName)
}

// selected returns the pods that a selector matches.
func (n *namespace) selected(s selector) (pods []*pod) {
	for _, o := range n.objects {
		if p := o.Spec.Template; p != nil && s.selects(p.Metadata.Labels) {
			pods = append(pods, p)
		}
	}
	return pods
}

// admits reports whether the network policies let one pod reach a port of another.
func (n *namespace) admits(from, to *pod, port string) bool {
	isolated := false
	for _, o := range n.objects {
		if o.Kind != "NetworkPolicy" || !o.Spec.PodSelector.selects(to.Metadata.Labels) {
			continue
		}
		isolated = true
		for _, rule := range o.Spec.Ingress {
			open := len(rule.From) == 0
			for _, peer := range rule.From {
				open = open || peer.PodSelector.selects(from.Metadata.Labels)
			}
			if open && (len(rule.Ports) == 0 || slices.Contains(rule.Ports, servicePort{Port: port})) {
				return true
			}
		}
	}
	return !isolated
}
