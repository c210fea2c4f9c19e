# podman build --build-arg VERSION="$(git describe --tags --always)" -t cfagent .
FROM --platform=$BUILDPLATFORM docker.io/library/golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION TARGETARCH
RUN GOARCH=$TARGETARCH make install DESTDIR=/image PREFIX=/usr VERSION="$VERSION" \
 && install -D -m 644 configs/starter.yaml /image/etc/cfagent/cfagent.yaml \
 && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
 && install -D -m 644 LICENSE /image/usr/share/doc/cfagent/copyright \
 && packaging/notices >/image/usr/share/doc/cfagent/third-party-notices.txt \
 && install -d -m 1777 /image/tmp \
 && install -d /empty

FROM scratch
COPY --from=build /image/ /
COPY --from=build --chown=65532:65532 /empty /var/lib/cfagent
USER 65532:65532
# The journal of changes must outlive the container.
VOLUME /var/lib/cfagent
ENTRYPOINT ["/usr/bin/cfagent"]
CMD ["run"]
