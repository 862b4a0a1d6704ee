FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY client client
COPY optimizers optimizers
COPY service service
COPY workers workers
RUN python -m venv /opt/trimtab && /opt/trimtab/bin/pip install --no-cache-dir '.[postgres]'

FROM python:3.11-slim
COPY --from=build /opt/trimtab /opt/trimtab
# A new volume takes the owner of the folder it covers.
RUN useradd --uid 10001 --create-home trimtab \
    && install -d -o trimtab /secrets/database /secrets/service /secrets/worker /secrets/ray /cores
ENV PATH=/opt/trimtab/bin:$PATH
USER 10001
# Fetched matrices and compiled kernels go to .cache here.
WORKDIR /home/trimtab
# With this file, even a plain `ray start` asks no cloud metadata server where it runs.
RUN echo '{}' > ray_bootstrap_config.yaml
CMD ["trimtab", "--help"]
