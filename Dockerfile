FROM python:3.12-slim-bookworm AS build
WORKDIR /source
COPY requirements/suites.txt requirements/
RUN python -m venv /opt/bfo && /opt/bfo/bin/pip install --no-cache-dir --require-hashes -r requirements/suites.txt
COPY . .
RUN /opt/bfo/bin/pip install --no-cache-dir --no-deps .

FROM python:3.12-slim-bookworm
COPY --from=build /opt/bfo /opt/bfo
ENV PATH=/opt/bfo/bin:$PATH NUMBA_CACHE_DIR=/var/cache/bfo BFO_DATA_DIR=/data BFO_HOST=0.0.0.0
RUN useradd --uid 10001 --create-home bfo && install -d -o bfo /data /var/cache/bfo
USER 10001
WORKDIR /home/bfo
# The kernels are compiled for this CPU. On another, the first start compiles them again into the same folder.
RUN python -m worker compile
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
ENTRYPOINT ["bfo"]
CMD ["serve"]
