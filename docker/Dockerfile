# Build from the repository's root: docker build -f docker/Dockerfile -t hopgrid .
# Both images must be of one Debian release, since the binary links to its C library.
ARG RUST_IMAGE=rust:1.95.0-slim-bookworm
ARG BASE_IMAGE=debian:bookworm-20250908-slim

FROM ${RUST_IMAGE} AS build
WORKDIR /src
COPY . .
RUN CARGO_PROFILE_RELEASE_STRIP=true cargo build --release --locked --package hopgrid \
    && mv target/release/hopgrid /hopgrid \
    && rm -rf target

FROM ${BASE_IMAGE}
# A new volume takes its owner from this directory.
RUN groupadd --gid 7878 hopgrid \
    && useradd --uid 7878 --gid 7878 --no-create-home --shell /usr/sbin/nologin hopgrid \
    && install -d -o hopgrid -g hopgrid /data
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/hopgrid/
COPY --from=build /hopgrid /usr/local/bin/hopgrid
# A number, so that Kubernetes can tell that it is not root.
USER 7878:7878
ENV HOPGRID_DATA=/data HOPGRID_BIND=0.0.0.0:7878
VOLUME /data
EXPOSE 7878
# Bash can speak enough HTTP to spare the image a client. A first load may take minutes.
HEALTHCHECK --interval=5s --timeout=4s --start-period=10m CMD ["bash", "-c", \
    "exec 3<>/dev/tcp/127.0.0.1/${HOPGRID_BIND##*:} && printf 'GET /ready HTTP/1.0\\r\\n\\r\\n' >&3 && head -n 1 <&3 | grep ' 200 '"]
ENTRYPOINT ["hopgrid"]
CMD ["serve"]
