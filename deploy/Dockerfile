# From the repository's root: docker build -f deploy/Dockerfile -t dhc .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY config/dhc.toml config/plant.toml config/heat.toml config/campus.toml config/
COPY docs/runbook.md docs/
COPY dhc_daemon dhc_daemon
RUN python -m venv /opt/dhc && /opt/dhc/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,sparkplug]"

FROM python:3.11-slim
COPY --from=build /opt/dhc /opt/dhc
RUN useradd --uid 10001 --no-create-home dhc && install -d -o dhc -g dhc /var/lib/dhc /var/cache/dhc
ENV PATH=/opt/dhc/bin:$PATH \
    STATE_DIRECTORY=/var/lib/dhc \
    NUMBA_CACHE_DIR=/var/cache/dhc \
    DHC_HTTP__HOST=0.0.0.0 \
    DHC_HTTP__PORT=9477
USER 10001
# Mount dhc.toml and the plant file here. Every command finds dhc.toml in its working folder.
WORKDIR /etc/dhc
VOLUME ["/var/lib/dhc", "/var/cache/dhc"]
EXPOSE 9477
HEALTHCHECK --start-period=2m CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:9477/healthz', timeout=5)"]
ENTRYPOINT ["dhc"]
CMD ["run"]
