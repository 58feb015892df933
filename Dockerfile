# The image for Dataflow's and Flink's Python workers. Both versions must be those that submit the job.
#
#   docker build -t IMAGE --build-arg PYTHON_VERSION=3.11 --build-arg BEAM_VERSION=2.78.0 .
#   Dataflow: --sdk_container_image IMAGE --sdk_location container
#   Flink:    --environment_type DOCKER --environment_config IMAGE
ARG PYTHON_VERSION=3.11
ARG BEAM_VERSION=2.78.0
FROM apache/beam_python${PYTHON_VERSION}_sdk:${BEAM_VERSION}

ARG BEAM_VERSION
# Comma-separated extras of Beam and of treecast.
ARG BEAM_EXTRAS=gcp,aws
ARG EXTRAS=

# Beam starts workers with `python -m`, which would let the working folder hide installed packages.
ENV PYTHONSAFEPATH=1
# Numba would cache beside the installed code, where only root may write.
ENV NUMBA_CACHE_DIR=/var/cache/numba

# Both Numba and eflomal would compile for the building machine's processor. This level is AVX2, from 2013 on.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=${CPU} NUMBA_CPU_FEATURES=""

COPY . /tmp/treecast
# Naming Beam keeps pip from moving it off the version of the image's boot program.
RUN MAKEFLAGS="CFLAGS=-Ofast\ -march=${CPU}\ --std=gnu99\ -fopenmp" \
        pip install --no-cache-dir "apache-beam${BEAM_EXTRAS:+[$BEAM_EXTRAS]}==${BEAM_VERSION}" \
        "/tmp/treecast${EXTRAS:+[$EXTRAS]}" \
    && /tmp/treecast/scripts/compile_kernels.sh \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR" \
    && rm -rf /tmp/treecast

# The base image's entry point, /opt/apache/beam/boot, must stay: the runner starts workers through it.
