global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: credit-worker
    dns_sd_configs: # one address for each worker
      - names: [worker]
        type: A
        port: 8000
        refresh_interval: 15s
  - job_name: credit-desk
    dns_sd_configs:
      - names: [desk]
        type: A
        port: 8080
        refresh_interval: 15s
  - job_name: credit-fetch
    dns_sd_configs:
      - names: [fetch]
        type: A
        port: 8000
        refresh_interval: 15s
