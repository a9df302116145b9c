# From the root of a checkout:
#   docker build --platform linux/amd64 --file envs/Dockerfile --tag targwas .
# BASE is any image with bash, and Python 3.11 or later with its venv module.
ARG BASE=python:3.11-slim
FROM $BASE

# A job installs nothing when it runs, so both storage plugins are here.
ENV PATH=/opt/targwas/bin:$PATH
COPY . /source
RUN python3 -m venv /opt/targwas \
    && pip install --quiet --no-cache-dir --constraint /source/envs/constraints.txt "/source[s3,gcs]" \
    && rm -r /source

# This tests the image, and leaves compiled kernels in it for nodes with the builder's kind of CPU.
ENV TARGWAS_CACHE=/var/cache/targwas
RUN targwas demo /tmp/demo && rm -r /tmp/demo \
    && chmod -R a+rX /var/cache/targwas \
    && install -d -m 1777 /workdir /.cache /.config

# Any user may run it: one who has no home is given /, where Snakemake and Matplotlib keep caches.
# The default stays root, since platforms mount folders that root owns.
# Snakemake asks for the user's name, which a number outside /etc/passwd lacks.
ENV USER=targwas
WORKDIR /workdir
