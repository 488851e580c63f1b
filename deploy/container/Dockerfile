# From the root of the checkout: DOCKER_BUILDKIT=1 docker build -f deploy/container/Dockerfile -t chanbank .
ARG BASE_IMAGE=docker.io/library/debian:bookworm-slim

FROM ${BASE_IMAGE} AS build
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ca-certificates python3-venv
COPY deploy/requirements.txt deploy/container/requirements-build.txt /pins/
# The optional secret `ca` is for networks that inspect TLS.
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export PIP_CERT=/run/secrets/ca; fi \
 && python3 -m venv /opt/chanbank \
 && /opt/chanbank/bin/pip install --no-cache-dir --only-binary :all: --require-hashes -r /pins/requirements.txt \
 && python3 -m venv /opt/builder \
 && /opt/builder/bin/pip install --no-cache-dir --only-binary :all: --require-hashes -r /pins/requirements-build.txt
COPY . /source
RUN cd /source && /opt/builder/bin/hatchling build --target wheel --directory /wheel \
 && /opt/chanbank/bin/pip install --no-cache-dir --no-index --no-deps /wheel/*.whl \
 && /opt/chanbank/bin/pip uninstall -y pip setuptools \
 && /opt/chanbank/bin/python /source/deploy/container/bake.py /opt/chanbank/kernels \
 && install -m 755 /source/deploy/container/entry.sh /source/deploy/container/health.py /opt/chanbank/

FROM ${BASE_IMAGE}
ARG SOAPY_MODULES="airspy bladerf hackrf lms7 mirisdr remote rtlsdr"
# More Debian packages, such as the decoders "rtl-433 wsjtx direwolf".
ARG EXTRA_PACKAGES=""
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ca-certificates python3 libsoapysdr0.8 \
    tini ${EXTRA_PACKAGES} \
    $(for module in ${SOAPY_MODULES}; do echo "soapysdr0.8-module-$module"; done) \
 && apt-get clean \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --home-dir /var/lib/chanbank --shell /usr/sbin/nologin chanbank \
 && install -d -o 10001 -g 10001 /var/lib/chanbank
COPY --from=build /opt/chanbank /opt/chanbank
LABEL org.opencontainers.image.title="chanbank" \
      org.opencontainers.image.description="A real-time SDR channelizer. Contains FFTW and radio drivers under the GPL."
ENV PATH=/opt/chanbank/bin:/usr/local/bin:/usr/bin:/bin \
    XDG_CACHE_HOME=/var/lib/chanbank/cache \
    CHANBANK_KERNELS=/opt/chanbank/kernels \
    CHANBANK_SERVER__HTTP=0.0.0.0:8400 \
    CHANBANK_SERVER__ZMQ=tcp://0.0.0.0:8401
USER 10001:10001
WORKDIR /var/lib/chanbank
EXPOSE 8400 8401
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["python3", "-I", "/opt/chanbank/health.py"]
ENTRYPOINT ["/opt/chanbank/entry.sh"]
CMD []
