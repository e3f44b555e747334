# From the repository's root: docker build -f deploy/Dockerfile --build-arg VERSION=1.2.3 -t portside:1.2.3 .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/usr/bin/portside ./cmd/portside
# A new volume takes the mode of the directory that it covers, so one at /tmp is writable without root.
RUN mkdir -m 1777 /out/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/LICENSE /usr/share/doc/portside/
COPY --from=build /out/ /
ENV PATH=/usr/bin
# Kubernetes can verify runAsNonRoot only for a number.
USER 65532:65532
ENTRYPOINT ["portside"]
CMD ["--help"]
