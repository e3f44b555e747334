#!/usr/bin/env bash
# Builds an archive for each of PLATFORMS, a .deb for each Linux among them, and their
# checksums. The same tree and tools give the same bytes. See make dist.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
export LC_ALL=C CGO_ENABLED=0 GOAMD64=v1 GOARM64=v8.0

fail() {
	echo "make dist: $*" >&2
	exit 1
}

version=${VERSION:-$(packaging/version.sh)}
version=${version#v}
[[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$ ]] ||
	fail "VERSION is \"$version\"; write it like 1.2.0 or 1.2.0-rc.1"

read -ra platforms <<<"${PLATFORMS:-}"
[[ ${#platforms[@]} -gt 0 ]] || fail "PLATFORMS is empty"
for platform in "${platforms[@]}"; do
	[[ $platform =~ ^(linux|darwin)/(amd64|arm64)$ ]] ||
		fail "PLATFORMS has \"$platform\"; choose from linux/amd64, linux/arm64, darwin/amd64 and darwin/arm64"
done

[[ -n ${DIST:-} ]] || fail "DIST is empty"
mkdir -p -- "$DIST"

if [[ -e .git ]]; then
	commit=$(git rev-parse HEAD)
	modified=$(git log -1 --no-show-signature --format=%ct)
else
	commit=
	modified=$(date -r go.mod +%s)
fi
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$modified}

tar=$(command -v gtar || echo tar)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# compile OS/ARCH
compile() {
	[[ -e $work/$1/portside ]] || GOOS=${1%/*} GOARCH=${1#*/} go build -trimpath -buildvcs=false \
		-ldflags "-s -w -X main.version=$version -X main.commit=$commit" -o "$work/$1/portside" ./cmd/portside
}

# licenses OS/ARCH prints the terms of the modules that are linked in.
licenses() {
	GOOS=${1%/*} GOARCH=${1#*/} go list -buildvcs=false -deps \
		-f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/portside |
		{ echo "go $(go env GOROOT)" && sort -u; } |
		while read -r module folder; do
			for file in "$folder"/{LICEN[CS]E,COPYING,NOTICE}*; do
				if [[ -f $file ]]; then
					printf '\n==== %s: %s ====\n\n' "$module" "${file##*/}"
					cat "$file"
				fi
			done
		done
}

# put MODE FROM TO
put() {
	mkdir -p "${3%/*}"
	install -m "$1" "$2" "$3"
}

# archive OS/ARCH
archive() {
	local name=portside_${version}_${1/\//_}
	mkdir "$work/$name"
	cp -R "$work/$1"/{portside,THIRD_PARTY_LICENSES} LICENSE README.md docs "$work/completions" "$work/$name"
	"$tar" --create --directory "$work" --format=gnu --sort=name --mtime="@$SOURCE_DATE_EPOCH" \
		--owner=0 --group=0 --numeric-owner --mode=u=rwX,go=rX "$name" | gzip -n >"$work/out/$name.tar.gz"
}

# deb ARCH
deb() {
	local root=$work/deb-$1 script bytes
	put 755 "$work/linux/$1/portside" "$root/usr/bin/portside"
	put 644 deploy/systemd/portside.service "$root/usr/lib/systemd/system/portside.service"
	put 644 deploy/systemd/portside.yaml "$root/etc/portside/portside.yaml"
	put 644 "$work/completions/portside.bash" "$root/usr/share/bash-completion/completions/portside"
	put 644 "$work/completions/_portside" "$root/usr/share/zsh/vendor-completions/_portside"
	put 644 "$work/completions/portside.fish" "$root/usr/share/fish/vendor_completions.d/portside.fish"
	put 644 LICENSE "$root/usr/share/doc/portside/copyright"
	cp -R README.md docs "$work/linux/$1/THIRD_PARTY_LICENSES" "$root/usr/share/doc/portside"
	chmod -R u=rwX,go=rX "$root"
	bytes=$(find "$root" -type f -exec cat {} + | wc -c)

	for script in postinst prerm postrm; do
		put 755 "packaging/deb/$script" "$root/DEBIAN/$script"
	done
	echo /etc/portside/portside.yaml >"$root/DEBIAN/conffiles"
	# Debian sorts ~ before the release, as semantic versions do a hyphen.
	sed -e "s/@VERSION@/$(tr - '~' <<<"$version")/" -e "s/@ARCH@/$1/" -e "s/@KIB@/$((bytes / 1024))/" \
		packaging/deb/control >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$work/out/portside_${version}_$1.deb" >/dev/null
}

mkdir "$work/completions" "$work/out"
host=$(go env GOHOSTOS)/$(go env GOHOSTARCH)
compile "$host"
for pair in bash:portside.bash zsh:_portside fish:portside.fish powershell:portside.ps1; do
	"$work/$host/portside" completion "${pair%:*}" >"$work/completions/${pair#*:}"
done

for platform in "${platforms[@]}"; do
	echo "portside $version for $platform"
	compile "$platform"
	licenses "$platform" >"$work/$platform/THIRD_PARTY_LICENSES"
	archive "$platform"
	if [[ $platform == linux/* ]]; then
		deb "${platform#*/}"
	fi
done

(cd "$work/out" && sha256sum portside_* >checksums.txt)
mv -- "$work"/out/* "$DIST"
