FROM python:3.11-slim

WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY edge/homegait_edge edge/homegait_edge
COPY hub hub
COPY migrations migrations
RUN pip install --no-cache-dir -c constraints.txt .

# The container's only writable folder is /tmp.
ENV HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba HOMEGAIT_DATA_DIR=/tmp/homegait-data
WORKDIR /homegait
USER 10001:10001
EXPOSE 8080
ENTRYPOINT ["homegait"]
CMD ["serve", "--http-host", "0.0.0.0", "--http-port", "8080"]
