FROM python:3.11-slim

WORKDIR /opt/thalweg
COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY optim_core optim_core
COPY thalweg thalweg
COPY migrations migrations
COPY examples/calibration examples/calibration
# The versions are in pyproject.toml.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir ".[postgres]"

# hadolint ignore=DL3059
RUN useradd --uid 10001 --create-home --home-dir /data thalweg
USER 10001
# Without THALWEG_DATABASE, the SQLite file is here.
WORKDIR /data
VOLUME /data

# Off loopback, every request needs a token.
ENV THALWEG_HOST=0.0.0.0 THALWEG_PORT=8000
EXPOSE 8000

HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["python", "-c", "import httpx, os; \
scheme = 'https' if os.getenv('THALWEG_TLS_CERTIFICATE') else 'http'; \
address = scheme + '://127.0.0.1:' + os.environ['THALWEG_PORT'] + '/health'; \
httpx.get(address, verify=False, trust_env=False, timeout=9).raise_for_status()"]

ENTRYPOINT ["thalweg"]
CMD ["serve"]
