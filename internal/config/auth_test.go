package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func passwordFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestPasswordsComeFromEverySource(t *testing.T) {
	from := func(text string) input {
		return input{file: twoStores + "auth: {password_file: " + passwordFile(t, text) + "}"}
	}
	const inFile = twoStores + "auth: {password: other}"
	for in, want := range map[input]string{
		{file: twoStores}: "",
		{file: twoStores + "auth: {password: ' a '}"}:                         " a ",
		{file: twoStores + "auth: {password: 007}"}:                           "007",
		{file: inFile, env: "PORTSIDE_AUTH_PASSWORD=a,b"}:                     "a,b",
		{file: inFile, flags: "--auth-password-file " + passwordFile(t, "a")}: "a",
		{file: from("other").file, env: "PORTSIDE_AUTH_PASSWORD=a"}:           "a",
		from(" é \n"):               " é ",
		from("\ufeffa\r\n"):         "a",
		from("\xff\xfea\x00\n\x00"): "a",
	} {
		equal(t, in.mustLoad(t).Auth, Credentials{"default", want})
	}
}

func TestStoreAuthFillsInForURLsWithoutCredentials(t *testing.T) {
	env := "PORTSIDE_STORE_AUTH_USER=me PORTSIDE_STORE_AUTH_PASSWORD_FILE=" + passwordFile(t, "shared\n")
	equal(t, input{flags: "--store redis://a,rediss://:own@b", env: env}.mustLoad(t).Endpoints(), []Endpoint{
		{Addr: "a:6379", User: "me", Password: "shared", Weight: 1},
		{Addr: "b:6379", Password: "own", TLS: true, Weight: 1},
	})
	equal(t, input{flags: "--store scylla://a", env: env}.mustLoad(t).Endpoints(),
		[]Endpoint{{Addr: "a:9042", User: "me", Password: "shared", Weight: 1}})
}

func TestTLSFilesAreRead(t *testing.T) {
	c := input{
		file: "stores: [rediss://a]\ntls: {store: {ca_file: ca, cert_file: cert, server_name: db}}",
		env:  "PORTSIDE_TLS_STORE_KEY_FILE=key",
	}.mustLoad(t)
	equal(t, c.TLS.Store, TLSFiles{CAFile: "ca", CertFile: "cert", KeyFile: "key", ServerName: "db"})
}

func TestAuthMistakesAreExplainedWithoutThePassword(t *testing.T) {
	file := func(text string) input { return input{file: twoStores + text} }
	from := func(text string) input { return file("auth: {password_file: " + passwordFile(t, text) + "}") }
	wantProblems(t, map[input]string{
		from("\n"):                            "is empty",
		from("hunter2\n\n"):                   "more than one line",
		from(strings.Repeat("hunter2", 1000)): "longer than 4096 bytes",

		file("auth: {password_file: hunter2}"):              "p.yaml:2: auth.password_file: cannot read the file: no such file",
		file("auth: {password: hunter2, password_file: f}"): "give only one",
		file("auth: {user: me}"):                            "auth.user: needs auth.password",
		file("store_auth: {user: me}"):                      "store_auth.user: needs store_auth.password",
		file("auth: {password:hunter2}"):                    `unknown key under "auth"`,
		file("store_auth: {password: a,hunter2}"):           `unknown key under "store_auth"`,
		file("auth: {pasword: hunter2}"):                    `did you mean "password"?`,
		file("auth:\n  password: *hunter2"):                 "starts with * in quotes",
		file("auth:\n  password: #hunter2"):                 "put the password in quotes",
		file("auth:\n  password: &hunter2"):                 "put the password in quotes",
		file("auth:\n  password: !hunter2"):                 "put the password in quotes",
		file("auth:\n  password: ''"):                       "has no plain value",
		file("tls: {store: {ca_file: ca}}"):                 "p.yaml:2: tls.store: applies only to rediss://",
		file("tls: {ca_file: ca}"):                          `did you mean "ca_file" under "tls.store"?`,

		{flags: "--store scylla://x", env: "PORTSIDE_AUTH_PASSWORD=hunter2"}:       "applies only to Redis",
		{flags: "--store scylla://x", env: "PORTSIDE_STORE_AUTH_PASSWORD=hunter2"}: "needs store_auth.user",
		{flags: "--store redis://x", env: "PORTSIDE_AUTH_PASWORD=hunter2"}:         "did you mean PORTSIDE_AUTH_PASSWORD?",
		{flags: "--store rediss://x", env: "PORTSIDE_TLS_STORE_CERT_FILE=c"}:       "needs tls.store.key_file",
		{flags: "--store rediss://x", env: "PORTSIDE_TLS_STORE_KEY_FILE=k"}:        "needs tls.store.cert_file",
	})
}
