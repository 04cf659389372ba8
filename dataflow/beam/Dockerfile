FROM node:24.11.1-bookworm-slim AS node
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit

FROM gcr.io/dataflow-templates-base/python311-template-launcher-base:20230622_RC00 AS launcher

# One image launches the templates and runs the workers. It has Beam, at the locked version.
FROM apache/beam_python3.11_sdk:2.78.0
COPY --from=launcher /opt/google/dataflow/python_template_launcher /opt/google/dataflow/python_template_launcher
COPY --from=node /usr/local/bin/node /usr/local/bin/node
COPY --from=node /app /app
WORKDIR /app
COPY . .
ENV PYTHONPATH=/app
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/app/launch.py
ENTRYPOINT ["/opt/apache/beam/boot"]
