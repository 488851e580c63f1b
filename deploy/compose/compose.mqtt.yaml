# Gives the container the MQTT broker's password. `make up` adds this file if secrets/mqtt_password exists.
services:
  chanbank:
    secrets: [mqtt_password]

secrets:
  mqtt_password:
    file: ./secrets/mqtt_password
