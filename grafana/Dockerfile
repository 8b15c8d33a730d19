# From the repository root: docker build -f grafana/Dockerfile -t connsim .
FROM node:22-bookworm-slim AS build
WORKDIR /opt/connsim
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts && rm -r src
# `connsim init` copies this file. The clone's own may hold a password, so it stays out.
RUN echo '[connsim]' > simulator.cnf && chmod -R a+rX . && chmod a+x bin/connsim.js

FROM node:22-bookworm-slim
COPY --from=build /opt/connsim /opt/connsim
RUN ln -s /opt/connsim/bin/connsim.js /usr/local/bin/connsim
# The image's `node` account. Kubernetes needs the number to see that it is not root.
USER 1000:1000
# Mount sql/ and simulator.cnf here.
WORKDIR /home/node
EXPOSE 19104
ENTRYPOINT ["connsim"]
