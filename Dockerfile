# CPU:      docker build -t wrightjax .
# CUDA 12:  docker build -t wrightjax --build-arg EXTRAS=plot,cuda .
# CUDA 13:  docker build -t wrightjax --build-arg EXTRAS=plot,cuda13 .
# Run:      docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/data" wrightjax --help
FROM python:3.12-slim

# Each CUDA extra brings the CUDA libraries as wheels, so the host needs only a driver.
ARG EXTRAS=plot

COPY pyproject.toml README.md LICENSE /src/
COPY wrightjax /src/wrightjax
RUN pip install --no-cache-dir "/src[${EXTRAS}]" \
    && rm -r /src \
    && useradd --create-home --uid 1000 wrightjax \
    && install -d -o wrightjax /data

# A user given with --user has no home folder.
ENV MPLCONFIGDIR=/tmp/matplotlib XDG_CACHE_HOME=/tmp/cache
USER 1000
WORKDIR /data
ENTRYPOINT ["wrightjax"]
CMD ["--help"]
