FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY client client
COPY migrations migrations
COPY service service
RUN python -m venv /opt/spsa && /opt/spsa/bin/pip install --no-cache-dir .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home spsa && install -d -o spsa /data
COPY --from=build /opt/spsa /opt/spsa
ENV PATH=/opt/spsa/bin:$PATH SPSA_DB=/data/spsa.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["spsa", "serve", "--host", "0.0.0.0"]
