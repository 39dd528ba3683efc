# dhc with its own broker, Prometheus and Grafana. docs/install.md has the steps.
# Passwords come from .env in this folder. Every port is on loopback, unless BROKER_ADDRESS moves the broker's.
name: dhc

services:
  dhc:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      DHC_DATABASE: ${DATABASE:-sqlite:////var/lib/dhc/dhc.db}
      DHC_MQTT__HOST: mosquitto
      DHC_MQTT__USERNAME: dhc
      DHC_MQTT__PASSWORD: ${DAEMON_PASSWORD:?see docs/install.md}
    volumes:
      - ${SITE:-../config}:/etc/dhc:ro
      - state:/var/lib/dhc
      - kernels:/var/cache/dhc
    ports: ["127.0.0.1:9477:9477"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    logging: &rotated
      driver: local

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    environment:
      # The users of mosquitto/acl.
      ACCOUNTS: |
        dhc:${DAEMON_PASSWORD:?see docs/install.md}
        forecaster:${FORECASTER_PASSWORD:?see docs/install.md}
        meter:${METER_PASSWORD:?see docs/install.md}
        operator:${OPERATOR_PASSWORD:?see docs/install.md}
        scada:${SCADA_PASSWORD:?see docs/install.md}
    command:
      - sh
      - -ec
      - |
        cd /mosquitto/config
        rm -f passwords acl
        (umask 077; printf %s "$$ACCOUNTS" > passwords; cat acl.shipped > acl)
        mosquitto_passwd -U passwords
        chown mosquitto:mosquitto passwords acl
        exec mosquitto -c mosquitto.conf
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/acl:/mosquitto/config/acl.shipped:ro
      - broker:/mosquitto/data
    ports: ["${BROKER_ADDRESS:-127.0.0.1}:1883:1883"]
    logging: *rotated

  prometheus:
    image: prom/prometheus:v2.53.4
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d # The dashboard shows a whole contract year.
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - series:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    logging: *rotated

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?see docs/install.md}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dhc.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    logging: *rotated

volumes:
  state:
  kernels:
  broker:
  series:
  grafana:
