FROM node:24.11.1-bookworm-slim AS node
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit

FROM python:3.12.12-slim-bookworm
WORKDIR /app
COPY requirements.txt .
RUN pip install --no-cache-dir --no-deps -r requirements.txt
COPY --from=node /usr/local/bin/node /usr/local/bin/node
COPY --from=node /app /app
COPY . .
ENV MILLRACE_PYTHON=python
ENV HOME=/tmp
USER 1000
ENTRYPOINT ["node", "/app/main.js"]
