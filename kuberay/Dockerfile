# The image for rayjob.yaml. See docs/reference/clusters.md. It has never been built.
# From the checkout:  docker build -f kuberay/Dockerfile -t YOUR_IMAGE .
FROM rayproject/ray:2.61.0-py311-cpu

COPY --chown=ray:users pyproject.toml README.md /home/ray/optistudy/
COPY --chown=ray:users optistudy /home/ray/optistudy/optistudy
COPY --chown=ray:users dashboards /home/ray/optistudy/dashboards
COPY --chown=ray:users studies /home/ray/optistudy/studies
RUN pip install --no-cache-dir /home/ray/optistudy "ray[default]==2.61.0"

# A folder in the checkout, with the study file and the files that it names.
ARG STUDY=studies
COPY --chown=ray:users ${STUDY} /study

ENV RAY_USAGE_STATS_ENABLED=0 RAY_worker_num_grpc_internal_threads=1
