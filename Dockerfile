# The image for Dataflow's and Flink's Python workers. Both versions must be those that submit the job.
#
#   docker build -t IMAGE --build-arg PYTHON_VERSION=3.11 --build-arg BEAM_VERSION=2.78.0 .
#   Dataflow: --sdk_container_image IMAGE --sdk_location container
#   Flink:    --environment_type DOCKER --environment_config IMAGE
#
# With --build-arg EXTRAS=neural it holds the encoders too, and with --build-arg OFFLINE=1 its workers fetch no others.
ARG PYTHON_VERSION=3.11
ARG BEAM_VERSION=2.78.0
# Without a platform, a build on an ARM laptop would give an image that the usual workers cannot start.
ARG PLATFORM=linux/amd64
FROM --platform=${PLATFORM} apache/beam_python${PYTHON_VERSION}_sdk:${BEAM_VERSION}

ARG BEAM_VERSION
# Comma-separated extras of Beam and of treecast.
ARG BEAM_EXTRAS=gcp,aws
ARG EXTRAS=
# PyTorch's default build, for CUDA, takes 6 GB. For workers with a GPU, name the index of such a build.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu

# Beam starts workers with `python -m`, which would let the working folder hide installed packages.
ENV PYTHONSAFEPATH=1
# Numba would cache beside the installed code, where only root may write.
ENV NUMBA_CACHE_DIR=/var/cache/numba
# The encoders are stored where workers find them, whichever user runs them.
ENV HF_HOME=/var/cache/huggingface

# Both Numba and eflomal would compile for the building machine's processor. This level is AVX2, from 2013 on.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=${CPU} NUMBA_CPU_FEATURES=""

RUN case "$EXTRAS" in *neural*) pip install --no-cache-dir torch --index-url "$TORCH_INDEX" ;; esac

COPY . /tmp/treecast
# Naming Beam keeps pip from moving it off the version of the image's boot program.
RUN MAKEFLAGS="CFLAGS=-Ofast\ -march=${CPU}\ --std=gnu99\ -fopenmp" \
        pip install --no-cache-dir "apache-beam${BEAM_EXTRAS:+[$BEAM_EXTRAS]}==${BEAM_VERSION}" \
        "/tmp/treecast${EXTRAS:+[$EXTRAS]}" \
    && /tmp/treecast/scripts/compile_kernels.sh "$EXTRAS" \
    && mkdir -p "$HF_HOME" \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR" "$HF_HOME" \
    && rm -rf /tmp/treecast

# This comes last, since the build itself downloads the encoders.
ARG OFFLINE=0
ENV HF_HUB_OFFLINE=${OFFLINE}

# The base image's entry point, /opt/apache/beam/boot, must stay: the runner starts workers through it.
