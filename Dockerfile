FROM python:3.13-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY logss logss
COPY solver solver
COPY worker worker
RUN python -m venv /opt/logss \
    && /opt/logss/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
RUN useradd --uid 10001 --no-create-home logss && install -d -o logss /data
COPY --from=build /opt/logss /opt/logss
ENV PATH="/opt/logss/bin:$PATH" LOGSS_HOST=0.0.0.0 LOGSS_PORT=8000 LOGSS_DATA_DIR=/data
USER 10001
WORKDIR /data
EXPOSE 8000
# The check goes past any http_proxy, and past the LOGSS_PORT=tcp://... that Kubernetes may set.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as u; port = os.getenv('LOGSS_PORT', ''); port = port if port.isdigit() else 8000; u.build_opener(u.ProxyHandler({})).open(f'http://127.0.0.1:{port}/healthz', timeout=4)"]
ENTRYPOINT ["logss"]
CMD ["serve"]
