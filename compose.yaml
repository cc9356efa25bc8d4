# A simulated shop, written by `shopmend compose`.
services:
  broker:
    image: ${MOSQUITTO_IMAGE:-eclipse-mosquitto:2}
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor, office]
    user: 1883:1883
    entrypoint: [sh, -c, printf '%s\n' 'listener 1883' 'allow_anonymous true' 'set_tcp_nodelay true' >/dev/shm/mosquitto.conf && exec mosquitto -c /dev/shm/mosquitto.conf]
    ports: ['127.0.0.1:${SHOPMEND_MQTT_PORT:-1883}:1883']
  coordinator:
    image: shopmend:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor, office]
    ports: ['127.0.0.1:${SHOPMEND_HTTP_PORT:-8000}:8000']
    command: [coordinator, /shop.json, --output, /state/executed.json, --simulated, '--http=0.0.0.0:8000', '--http-url=http://127.0.0.1:${SHOPMEND_HTTP_PORT:-8000}']
    environment:
      SHOPMEND_BROKER: mqtt://broker:1883
      SHOPMEND_TIME_SCALE: ${SHOPMEND_TIME_SCALE:-1}
    volumes: ['./cli/shopmend_cli/example/shop.json:/shop.json:ro', 'coordinator:/state']
    depends_on: [broker]
    build:
      context: .
      dockerfile: docker/coordinator.Dockerfile
      args:
        PYTHON_IMAGE: ${PYTHON_IMAGE:-python:3.13-slim}
  trainer:
    image: shopmend:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: on-failure
    cap_drop: [ALL]
    networks: [floor]
    command: [train, --from-live, --push, --wait=600]
    init: true
    healthcheck:
      disable: true
    environment:
      SHOPMEND_BROKER: mqtt://broker:1883
    depends_on: [coordinator]
  agent-band-saw:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=Band saw, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-band-saw:/state']
    depends_on: [broker]
    build:
      context: .
      dockerfile: docker/agent.Dockerfile
      args:
        PYTHON_IMAGE: ${PYTHON_IMAGE:-python:3.13-slim}
  agent-cnc-lathe:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=CNC lathe, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-cnc-lathe:/state']
    depends_on: [broker]
  agent-old-lathe:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=Old lathe, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-old-lathe:/state']
    depends_on: [broker]
  agent-mill-turn:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=Mill-turn, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-mill-turn:/state']
    depends_on: [broker]
  agent-5-axis-mill:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=5-axis mill, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-5-axis-mill:/state']
    depends_on: [broker]
  agent-3-axis-mill:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=3-axis mill, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-3-axis-mill:/state']
    depends_on: [broker]
  agent-grinder:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=Grinder, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-grinder:/state']
    depends_on: [broker]
  agent-wash-and-test:
    image: shopmend-agent:${SHOPMEND_TAG:-local}
    pull_policy: never
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [floor]
    command: [--machine=Wash and test, '--broker=mqtt://broker:1883', --driver=simulated, --mttf=210, --mttr=21, --variation=0.1, --seed=0]
    volumes: ['agent-wash-and-test:/state']
    depends_on: [broker]
networks:
  floor:
    internal: true
  office: {}
volumes:
  coordinator: {}
  agent-band-saw: {}
  agent-cnc-lathe: {}
  agent-old-lathe: {}
  agent-mill-turn: {}
  agent-5-axis-mill: {}
  agent-3-axis-mill: {}
  agent-grinder: {}
  agent-wash-and-test: {}
