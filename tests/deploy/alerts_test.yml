# promtool test rules tests/deploy/alerts_test.yml
# Each alert is seen firing, and silent in a case that comes close. Samples are one minute apart.
rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - name: one ready worker is enough, until it vanishes
    interval: 1m
    input_series:
      - {series: 'credit_ready{job="credit-worker", instance="a"}', values: 1x10 stale}
      - {series: 'credit_ready{job="credit-worker", instance="b"}', values: 0x15 stale}
    alert_rule_test:
      - {alertname: CreditNoWorkerReady, eval_time: 10m}
      - alertname: CreditNoWorkerReady
        eval_time: 14m
        exp_alerts: &none_ready
          - exp_labels: {severity: critical, job: credit-worker}
            exp_annotations:
              summary: No worker is running and ready.
              runbook: docs/runbook.md#creditnoworkerready
      - {alertname: CreditNoWorkerReady, eval_time: 30m, exp_alerts: *none_ready}

  - name: a crash loop is down, but a slow start or a removed worker is not
    interval: 1m
    input_series:
      - {series: 'up{job="credit-worker", instance="looping"}', values: 1x9 0 0 1 0 0 1 0 0 1}
      - {series: 'up{job="credit-worker", instance="starting"}', values: 0 1x20}
      - {series: 'up{job="credit-worker", instance="removed"}', values: 1x2 0 0 stale}
      - {series: 'up{job="other", instance="other"}', values: 0x20}
    alert_rule_test:
      - {alertname: CreditWorkerDown, eval_time: 3m}
      - {alertname: CreditWorkerDown, eval_time: 7m}
      - alertname: CreditWorkerDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: credit-worker, instance: looping}
            exp_annotations:
              summary: looping does not answer scrapes.
              runbook: docs/runbook.md#creditworkerdown

  - name: the third restart
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="credit-worker", instance="a"}', values: 0x4 300x4 600x4 900x4}
    alert_rule_test:
      - {alertname: CreditWorkerRestarting, eval_time: 14m}
      - alertname: CreditWorkerRestarting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: credit-worker, instance: a}
            exp_annotations:
              summary: a restarted 3 times in 30 minutes.
              runbook: docs/runbook.md#creditworkerrestarting

  - name: a long wait, but not a rebalance
    interval: 1m
    input_series:
      - {series: 'credit_ready{instance="a"}', values: 1 0 0 1 0x10}
    alert_rule_test:
      - {alertname: CreditWorkerNotReady, eval_time: 2m}
      - alertname: CreditWorkerNotReady
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a is not ready.
              runbook: docs/runbook.md#creditworkernotready

  - name: a Redis outage, but not a blip or another dependency
    interval: 1m
    input_series:
      - {series: 'credit_dependency_up{dependency="redis", instance="a"}', values: 1 1 0 1 0x5}
      - {series: 'credit_dependency_up{dependency="kafka", instance="a"}', values: 0x10}
    alert_rule_test:
      - {alertname: CreditRedisAway, eval_time: 2m}
      - alertname: CreditRedisAway
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Workers that cannot write pins to Redis: 1."
              runbook: docs/runbook.md#creditredisaway

  - name: a small backlog that stops moving, but not an idle worker
    interval: 1m
    input_series:
      - {series: 'credit_consumer_lag_records{instance="a", partition="0"}', values: 3x20}
      - {series: 'credit_stage_records_total{instance="a", stage="publish"}', values: 0+5x10 50x10}
      - {series: 'credit_consumer_lag_records{instance="idle", partition="1"}', values: 0x20}
      - {series: 'credit_stage_records_total{instance="idle", stage="publish"}', values: 7x20}
    alert_rule_test:
      - {alertname: CreditBacklogStuck, eval_time: 10m}
      - alertname: CreditBacklogStuck
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a has a backlog and publishes nothing.
              runbook: docs/runbook.md#creditbacklogstuck

  - name: lag adds up over partitions, each counted once
    interval: 1m
    input_series:
      - {series: 'credit_consumer_lag_records{instance="a", partition="0"}', values: 15000x30}
      - {series: 'credit_consumer_lag_records{instance="b", partition="0"}', values: 15000x30}
      - {series: 'credit_consumer_lag_records{instance="b", partition="1"}', values: 0x15 6000x15}
    alert_rule_test:
      - {alertname: CreditLagHigh, eval_time: 15m}
      - alertname: CreditLagHigh
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 21000 applications are waiting.
              runbook: docs/runbook.md#creditlaghigh

  - name: 0.5% of decisions are slow, then 2%
    interval: 1m
    input_series:
      - {series: 'credit_end_to_end_seconds_bucket{le="2.5"}', values: 0+995x20 20880+980x20}
      - {series: 'credit_end_to_end_seconds_bucket{le="10.0"}', values: 0+1000x41}
      - {series: 'credit_end_to_end_seconds_bucket{le="+Inf"}', values: 0+1000x41}
    alert_rule_test:
      - {alertname: CreditLatencyHigh, eval_time: 20m}
      - alertname: CreditLatencyHigh
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than 1% of decisions take over 2.5 seconds.
              runbook: docs/runbook.md#creditlatencyhigh

  - name: one dead letter of each kind raises only its own alert
    interval: 1m
    input_series:
      - {series: 'credit_dead_letters_total{cause="invalid_json"}', values: 0 1x30}
      - {series: 'credit_dead_letters_total{cause="internal_error"}', values: 0x20 1x10}
    alert_rule_test:
      - {alertname: CreditInternalErrors, eval_time: 5m}
      - alertname: CreditDeadLetters
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, cause: invalid_json}
            exp_annotations:
              summary: "Applications got no decision: invalid_json."
              runbook: docs/runbook.md#creditdeadletters
      - {alertname: CreditDeadLetters, eval_time: 25m}
      - alertname: CreditInternalErrors
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The worker failed while deciding applications.
              runbook: docs/runbook.md#creditinternalerrors

  - name: a rate goes stale for one of its products
    interval: 1m
    input_series:
      - {series: 'credit_rate_usable{name="SOFR", product="mortgage"}', values: 1x5 0x5}
      - {series: 'credit_rate_usable{name="SOFR", product="consumer"}', values: 1x10}
    alert_rule_test:
      - {alertname: CreditRateUnusable, eval_time: 5m}
      - alertname: CreditRateUnusable
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, name: SOFR}
            exp_annotations:
              summary: SOFR is missing or stale, so loans priced on it are referred.
              runbook: docs/runbook.md#creditrateunusable

  - name: a rate is about to go stale
    interval: 1m
    input_series:
      - {series: 'credit_rate_left_seconds{name="SOFR", product="mortgage"}', values: 173000-60x10}
    alert_rule_test:
      - {alertname: CreditRateExpiring, eval_time: 2m}
      - alertname: CreditRateExpiring
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, name: SOFR}
            exp_annotations:
              summary: SOFR goes stale within two days.
              runbook: docs/runbook.md#creditrateexpiring

  - name: a sample rate until it is replaced, but not one that no policy reads
    interval: 1m
    input_series:
      - {series: 'credit_rate_is_sample{name="SOFR"}', values: 1x5 0x5}
      - {series: 'credit_rate_usable{name="SOFR", product="mortgage"}', values: 1x10}
      - {series: 'credit_rate_is_sample{name="EURIBOR3M"}', values: 1x10}
    alert_rule_test:
      - alertname: CreditSampleRateInUse
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, name: SOFR}
            exp_annotations:
              summary: Loans are priced on a sample value of SOFR.
              runbook: docs/runbook.md#creditsamplerateinuse
      - {alertname: CreditSampleRateInUse, eval_time: 8m}

  - name: unpinned decisions, until they are 15 minutes old
    interval: 1m
    input_series:
      - {series: credit_unpinned_decisions_total, values: 0 4x30}
    alert_rule_test:
      - alertname: CreditUnpinnedDecisions
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Decisions were made in degraded mode, while Redis was unavailable.
              runbook: docs/runbook.md#creditunpinneddecisions
      - {alertname: CreditUnpinnedDecisions, eval_time: 20m}

  - name: a worker misses an activation, but a shadow does not count
    interval: 1m
    input_series:
      - {series: 'credit_policy_info{instance="a", product="car", role="active", version="1"}', values: 1x5 stale}
      - {series: 'credit_policy_info{instance="a", product="car", role="shadow", version="2"}', values: 1x5 stale}
      - {series: 'credit_policy_info{instance="a", product="car", role="active", version="2"}', values: _x6 1x5}
      - {series: 'credit_policy_info{instance="b", product="car", role="active", version="1"}', values: 1x10}
    alert_rule_test:
      - {alertname: CreditPolicyVersionsDiffer, eval_time: 5m}
      - alertname: CreditPolicyVersionsDiffer
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, product: car}
            exp_annotations:
              summary: Workers decide car under 2 different policies.
              runbook: docs/runbook.md#creditpolicyversionsdiffer

  - name: approvals fall from 70% to 60%, then to 50%; a product with few decisions is not judged
    interval: 1m
    input_series:
      - {series: 'credit_decisions_total{product="car", outcome="approve"}', values: 0+70x600 42060+60x89 47450+50x89}
      - {series: 'credit_decisions_total{product="car", outcome="refer"}', values: 0+10x600 6015+15x89 7370+20x89}
      - {series: 'credit_decisions_total{product="car", outcome="reject"}', values: 0+20x600 12025+25x89 14280+30x89}
      - {series: 'credit_decisions_total{product="boat", outcome="approve"}', values: 0+3x600 1800x180}
      - {series: 'credit_decisions_total{product="boat", outcome="reject"}', values: 0x600 3+3x180}
    alert_rule_test:
      - {alertname: CreditOutcomeShift, eval_time: 690m}
      - alertname: CreditOutcomeShift
        eval_time: 770m
        exp_alerts:
          - exp_labels: {severity: warning, product: car, outcome: approve}
            exp_annotations:
              summary: The share of approve in car has moved by more than 15 points.
              runbook: docs/runbook.md#creditoutcomeshift

  - name: one partition stands still while its worker's others flow or are idle
    interval: 1m
    input_series:
      - {series: 'credit_consumer_lag_records{instance="a", partition="0"}', values: 3x12 stale}
      - {series: 'credit_consumer_offset{instance="a", partition="0"}', values: 0+5x10 50 50 stale}
      - {series: 'credit_consumer_lag_records{instance="b", partition="0"}', values: _x13 3x10}
      - {series: 'credit_consumer_offset{instance="b", partition="0"}', values: _x13 50x10}
      - {series: 'credit_consumer_lag_records{instance="a", partition="1"}', values: 900x20}
      - {series: 'credit_consumer_offset{instance="a", partition="1"}', values: 0+5x20}
      - {series: 'credit_consumer_lag_records{instance="a", partition="2"}', values: 0x20}
      - {series: 'credit_consumer_offset{instance="a", partition="2"}', values: 7x20}
    alert_rule_test:
      - {alertname: CreditPartitionStuck, eval_time: 12m}
      - alertname: CreditPartitionStuck
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, partition: "0"}
            exp_annotations:
              summary: Partition 0 has waiting applications and does not move.
              runbook: docs/runbook.md#creditpartitionstuck

  - name: an unsafe setting that stays, but not one check that failed
    interval: 1m
    input_series:
      - {series: 'credit_unsafe_settings{instance="a"}', values: 1x10 0x8 2x20}
    alert_rule_test:
      - {alertname: CreditUnsafeSettings, eval_time: 18m}
      - alertname: CreditUnsafeSettings
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Unsafe Kafka or Redis settings: 2."
              runbook: docs/runbook.md#creditunsafesettings

  - name: a worker waits for an operator
    interval: 1m
    input_series:
      - {series: 'credit_dependency_up{dependency="audit_history"}', values: 1x4 0x4 1x4}
      - {series: 'credit_dependency_up{dependency="policies"}', values: 1x4 0x4 1x4}
    alert_rule_test:
      - {alertname: CreditPoliciesInDoubt, eval_time: 5m}
      - alertname: CreditPoliciesInDoubt
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: An active version is unsigned or cannot run, or the catalog in Redis is not the recorded one.
              runbook: docs/runbook.md#creditpoliciesindoubt
      - {alertname: CreditAuditTooShort, eval_time: 3m}
      - alertname: CreditAuditTooShort
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Workers wait at records that are older than the audit topic.
              runbook: docs/runbook.md#creditaudittooshort
      - {alertname: CreditAuditTooShort, eval_time: 12m}

  - name: what was counted before a worker's first scrape, and what is counted later
    interval: 1m
    input_series:
      - {series: 'credit_expired_records_total', values: 2x30 3x10}
      - {series: 'credit_rewinds_total', values: 2x30 3x10}
      - {series: 'credit_redis_evictions_total', values: 2x30 3x10}
      - {series: 'credit_old_records_total{result="decided_before"}', values: 2x30 3x10}
      - {series: 'credit_incomplete_restores_total', values: 2x30 3x10}
      - {series: 'credit_dead_letters_total{cause="internal_error"}', values: 2x30 3x10}
      - {series: 'credit_unpinned_decisions_total', values: 2x30 3x10}
      - {series: 'credit_dead_letters_total{cause="too_large"}', values: 2x30 3x10}
    alert_rule_test:
      - alertname: CreditApplicationsExpired
        eval_time: 2m
        exp_alerts: &CreditApplicationsExpired
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Kafka removed applications before they were read.
              runbook: docs/runbook.md#creditapplicationsexpired
      - {alertname: CreditApplicationsExpired, eval_time: 25m}
      - {alertname: CreditApplicationsExpired, eval_time: 35m, exp_alerts: *CreditApplicationsExpired}
      - alertname: CreditRedisEvicting
        eval_time: 2m
        exp_alerts: &CreditRedisEvicting
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Redis evicts keys, and workers stop to rebuild the pins each time.
              runbook: docs/runbook.md#creditredisevicting
      - {alertname: CreditRedisEvicting, eval_time: 25m}
      - {alertname: CreditRedisEvicting, eval_time: 35m, exp_alerts: *CreditRedisEvicting}
      - alertname: CreditOldRecordsRead
        eval_time: 2m
        exp_alerts: &CreditOldRecordsRead
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Old applications are being read again, and get their recorded answers.
              runbook: docs/runbook.md#creditoldrecordsread
      - {alertname: CreditOldRecordsRead, eval_time: 25m}
      - {alertname: CreditOldRecordsRead, eval_time: 35m, exp_alerts: *CreditOldRecordsRead}
      - alertname: CreditPartitionRewound
        eval_time: 2m
        exp_alerts: &CreditPartitionRewound
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A partition of applications lost its newest records, and is being read again.
              runbook: docs/runbook.md#creditpartitionrewound
      - {alertname: CreditPartitionRewound, eval_time: 25m}
      - {alertname: CreditPartitionRewound, eval_time: 35m, exp_alerts: *CreditPartitionRewound}
      - alertname: CreditRestoreIncomplete
        eval_time: 2m
        exp_alerts: &CreditRestoreIncomplete
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The audit topic was too short to rebuild all pins.
              runbook: docs/runbook.md#creditrestoreincomplete
      - {alertname: CreditRestoreIncomplete, eval_time: 25m}
      - {alertname: CreditRestoreIncomplete, eval_time: 35m, exp_alerts: *CreditRestoreIncomplete}
      - alertname: CreditInternalErrors
        eval_time: 2m
        exp_alerts: &CreditInternalErrors
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The worker failed while deciding applications.
              runbook: docs/runbook.md#creditinternalerrors
      - {alertname: CreditInternalErrors, eval_time: 25m}
      - {alertname: CreditInternalErrors, eval_time: 35m, exp_alerts: *CreditInternalErrors}
      - alertname: CreditUnpinnedDecisions
        eval_time: 2m
        exp_alerts: &CreditUnpinnedDecisions
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Decisions were made in degraded mode, while Redis was unavailable.
              runbook: docs/runbook.md#creditunpinneddecisions
      - {alertname: CreditUnpinnedDecisions, eval_time: 25m}
      - {alertname: CreditUnpinnedDecisions, eval_time: 35m, exp_alerts: *CreditUnpinnedDecisions}
      - alertname: CreditDeadLetters
        eval_time: 2m
        exp_alerts: &CreditDeadLetters
          - exp_labels: {severity: warning, cause: too_large}
            exp_annotations:
              summary: "Applications got no decision: too_large."
              runbook: docs/runbook.md#creditdeadletters
      - {alertname: CreditDeadLetters, eval_time: 25m}
      - {alertname: CreditDeadLetters, eval_time: 35m, exp_alerts: *CreditDeadLetters}

  - name: after twelve hours, PDs shift or spread; a small shift, or a large one among few loans, does not fire
    interval: 3m
    input_series:
      - {series: 'credit_pd_bucket{product="riskier", le="0.02"}', values: 0+10x239 2400+5x130}
      - {series: 'credit_pd_bucket{product="riskier", le="0.1"}', values: 0+16x239 3840+12x130}
      - {series: 'credit_pd_bucket{product="riskier", le="+Inf"}', values: 0+20x239 4800+20x130}
      - {series: 'credit_pd_count{product="riskier"}', values: 0+20x239 4800+20x130}
      - {series: 'credit_pd_bucket{product="spread", le="0.02"}', values: 0+4x239 960+8x130}
      - {series: 'credit_pd_bucket{product="spread", le="0.1"}', values: 0+16x239 3840+12x130}
      - {series: 'credit_pd_bucket{product="spread", le="+Inf"}', values: 0+20x239 4800+20x130}
      - {series: 'credit_pd_count{product="spread"}', values: 0+20x239 4800+20x130}
      - {series: 'credit_pd_bucket{product="close", le="0.02"}', values: 0+10x239 2400+8x130}
      - {series: 'credit_pd_bucket{product="close", le="0.1"}', values: 0+16x239 3840+15x130}
      - {series: 'credit_pd_bucket{product="close", le="+Inf"}', values: 0+20x239 4800+20x130}
      - {series: 'credit_pd_count{product="close"}', values: 0+20x239 4800+20x130}
      - {series: 'credit_pd_bucket{product="few", le="0.02"}', values: 0+10x239 2400+0x130}
      - {series: 'credit_pd_bucket{product="few", le="0.1"}', values: 0+16x239 3840+0x130}
      - {series: 'credit_pd_bucket{product="few", le="+Inf"}', values: 0+20x239 4800+1x130}
      - {series: 'credit_pd_count{product="few"}', values: 0+20x239 4800+1x130}
    alert_rule_test:
      - {alertname: CreditPdShift, eval_time: 12h}
      - alertname: CreditPdShift
        eval_time: 18h
        exp_alerts:
          - exp_labels: {severity: warning, product: riskier}
            exp_annotations:
              summary: The PDs in riskier have shifted since the week before.
              runbook: docs/runbook.md#creditpdshift
          - exp_labels: {severity: warning, product: spread}
            exp_annotations:
              summary: The PDs in spread have shifted since the week before.
              runbook: docs/runbook.md#creditpdshift

  - name: after twelve hours, referrals treble or stop; half as many again, more traffic or a handful does not fire
    interval: 3m
    input_series:
      - {series: 'credit_decisions_total{product="trebled", outcome="refer"}', values: 0+1x239 240+3x130}
      - {series: 'credit_decisions_total{product="trebled", outcome="approve"}', values: 0+29x239 6960+27x130}
      - {series: 'credit_decisions_total{product="stopped", outcome="refer"}', values: 0+1x239 240+0x130}
      - {series: 'credit_decisions_total{product="stopped", outcome="approve"}', values: 0+29x239 6960+30x130}
      - {series: 'credit_decisions_total{product="close", outcome="refer"}', values: 0+2x239 480+3x130}
      - {series: 'credit_decisions_total{product="close", outcome="approve"}', values: 0+28x239 6720+27x130}
      - {series: 'credit_decisions_total{product="busier", outcome="refer"}', values: 0+1x239 240+4x130}
      - {series: 'credit_decisions_total{product="busier", outcome="approve"}', values: 0+29x239 6960+116x130}
      - {series: 'credit_decisions_total{product="handful", outcome="refer"}', values: 0+0x239 0+0.1x130}
      - {series: 'credit_decisions_total{product="handful", outcome="approve"}', values: 0+30x239 7200+30x130}
    alert_rule_test:
      - {alertname: CreditReferralShift, eval_time: 12h}
      - alertname: CreditReferralShift
        eval_time: 18h
        exp_alerts:
          - exp_labels: {severity: warning, product: trebled}
            exp_annotations:
              summary: The share referred in trebled has doubled or halved since the week before.
              runbook: docs/runbook.md#creditreferralshift
          - exp_labels: {severity: warning, product: stopped}
            exp_annotations:
              summary: The share referred in stopped has doubled or halved since the week before.
              runbook: docs/runbook.md#creditreferralshift

  - name: over 200 decisions wait for a person
    interval: 1m
    input_series:
      - {series: 'credit_desk_queue_size{product="a", instance="one"}', values: 150x60 201x60}
      - {series: 'credit_desk_queue_size{product="a", instance="two"}', values: 150x120}
    alert_rule_test:
      - {alertname: CreditDeskQueueLong, eval_time: 49m}
      - alertname: CreditDeskQueueLong
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 200 decisions wait for a person.
              runbook: docs/runbook.md#creditdeskqueuelong

  - name: an applicant has waited over three days for a person
    interval: 1m
    input_series:
      - {series: 'credit_desk_queue_age_seconds{product="a"}', values: 259000x60 260000x60}
    alert_rule_test:
      - {alertname: CreditDeskQueueOld, eval_time: 49m}
      - alertname: CreditDeskQueueOld
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: warning, product: a}
            exp_annotations:
              summary: An applicant has waited over three days for a person.
              runbook: docs/runbook.md#creditdeskqueueold

  - name: over a tenth of the week's resolutions overturned a rejection
    interval: 1m
    input_series:
      - {series: 'credit_desk_override_ratio{product="a"}', values: 0.2x120}
      - {series: 'credit_desk_week_resolutions{product="a"}', values: 19x60 20x60}
    alert_rule_test:
      - {alertname: CreditDeskOverrides, eval_time: 49m}
      - alertname: CreditDeskOverrides
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: warning, product: a}
            exp_annotations:
              summary: Over a tenth of the week's resolutions overturned a rejection.
              runbook: docs/runbook.md#creditdeskoverrides

  - name: the desk is down, or cannot reach Kafka
    interval: 1m
    input_series:
      - {series: 'credit_desk_in_step', values: 1x45 0x3 1x20 0x50}
    alert_rule_test:
      - {alertname: CreditDeskOutOfStep, eval_time: 49m}
      - alertname: CreditDeskOutOfStep
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The desk is down, or cannot reach Kafka.
              runbook: docs/runbook.md#creditdeskoutofstep

  - name: a deployment without sources fires none of their alerts
    interval: 1m
    input_series:
      - {series: 'credit_ready{job="credit-worker", instance="a"}', values: 1x30}
      - {series: 'up{job="credit-worker", instance="a"}', values: 1x30}
      - {series: 'credit_data_requests_total{source="bureau"}', values: 0x30}
    alert_rule_test:
      - {alertname: CreditNoFetchReady, eval_time: 30m}
      - {alertname: CreditSourceUnanswered, eval_time: 30m}
      - {alertname: CreditNoConnector, eval_time: 30m}
      - {alertname: CreditSourceFailing, eval_time: 30m}
      - {alertname: CreditCallFateUnknown, eval_time: 30m}
      - {alertname: CreditProviderPaused, eval_time: 30m}
      - {alertname: CreditSourceFieldsMismatch, eval_time: 30m}
      - {alertname: CreditSourceSlow, eval_time: 30m}
      - {alertname: CreditFetchLagHigh, eval_time: 30m}
      - {alertname: CreditRequestsExpired, eval_time: 30m}
      - {alertname: CreditRequestsUnreadable, eval_time: 30m}
      - {alertname: CreditHistoryRebuilt, eval_time: 30m}
      - {alertname: CreditHistoryBehind, eval_time: 30m}
      - {alertname: CreditSourceCostJump, eval_time: 30m}

  - name: a ready fetch does not stand in for a worker, and its wait for Redis is not a worker's
    interval: 1m
    input_series:
      - {series: 'credit_ready{job="credit-worker", instance="a"}', values: 0x10}
      - {series: 'credit_ready{job="credit-fetch", instance="f"}', values: 1x10}
      - {series: 'credit_dependency_up{job="credit-fetch", dependency="redis"}', values: 0x10}
    alert_rule_test:
      - alertname: CreditNoWorkerReady
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: credit-worker}
            exp_annotations:
              summary: No worker is running and ready.
              runbook: docs/runbook.md#creditnoworkerready
      - {alertname: CreditRedisAway, eval_time: 5m}

  - name: a fetch that is down or restarts
    interval: 1m
    input_series:
      - {series: 'up{job="credit-fetch", instance="f"}', values: 0x15}
      - {series: 'process_start_time_seconds{job="credit-fetch", instance="f"}', values: 0x4 300x4 600x4 900x4}
    alert_rule_test:
      - alertname: CreditWorkerDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: credit-fetch, instance: f}
            exp_annotations:
              summary: f does not answer scrapes.
              runbook: docs/runbook.md#creditworkerdown
      - alertname: CreditWorkerRestarting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: credit-fetch, instance: f}
            exp_annotations:
              summary: f restarted 3 times in 30 minutes.
              runbook: docs/runbook.md#creditworkerrestarting

  - name: one request, and fetch was never deployed
    interval: 1m
    input_series:
      - {series: 'credit_ready{job="credit-worker", instance="a"}', values: 1x70}
      - {series: 'credit_data_requests_total{source="bureau"}', values: _x5 1x65}
    alert_rule_test:
      - {alertname: CreditNoFetchReady, eval_time: 4m}
      - alertname: CreditNoFetchReady
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Applications wait for a data source, and no fetch is running and ready.
              runbook: docs/runbook.md#creditnofetchready
      - alertname: CreditNoFetchReady
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Applications wait for a data source, and no fetch is running and ready.
              runbook: docs/runbook.md#creditnofetchready
      - {alertname: CreditSourceUnanswered, eval_time: 18m}

  - name: fetch is briefly not ready, and later vanishes
    interval: 1m
    input_series:
      - {series: 'credit_ready{job="credit-fetch", instance="f"}', values: 1x4 0 1x10 stale}
      - {series: 'credit_data_requests_total{source="bureau"}', values: 0+5x30}
    alert_rule_test:
      - {alertname: CreditNoFetchReady, eval_time: 6m}
      - {alertname: CreditNoFetchReady, eval_time: 16m}
      - alertname: CreditNoFetchReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Applications wait for a data source, and no fetch is running and ready.
              runbook: docs/runbook.md#creditnofetchready

  - name: a ready fetch answers one source and not another, but an idle source is not unanswered
    interval: 1m
    input_series:
      - {series: 'credit_ready{job="credit-fetch", instance="f"}', values: 1x40}
      - {series: 'credit_data_requests_total{source="bureau"}', values: 0+5x40}
      - {series: 'credit_data_requests_total{source="history"}', values: 0+5x40}
      - {series: 'credit_data_requests_total{source="idle"}', values: _x5 1x35}
      - {series: 'credit_fetch_wait_seconds_count{source="bureau"}', values: 0+5x10 50x30}
      - {series: 'credit_fetch_wait_seconds_count{source="history"}', values: 0+5x40}
      - {series: 'credit_fetch_wait_seconds_count{source="idle"}', values: _x6 1x34}
    alert_rule_test:
      - {alertname: CreditSourceUnanswered, eval_time: 18m}
      - {alertname: CreditSourceUnanswered, eval_time: 30m}
      - alertname: CreditSourceUnanswered
        eval_time: 37m
        exp_alerts:
          - exp_labels: {severity: critical, source: bureau}
            exp_annotations:
              summary: Workers ask for bureau, and fetch answers none of their requests.
              runbook: docs/runbook.md#creditsourceunanswered

  - name: a source without a connector fires one alert
    interval: 1m
    input_series:
      - {series: 'credit_ready{job="credit-fetch", instance="f"}', values: 1x30}
      - {series: 'credit_data_requests_total{source="bureau"}', values: 0x4 5+5x25}
      - {series: 'credit_fetch_wait_seconds_count{source="_other"}', values: _x5 5+5x25}
      - {series: 'credit_fetch_results_total{source="_other", status="failed"}', values: _x5 5+5x25}
      - {series: 'credit_fetch_failures_total{source="_other", cause="no_connector"}', values: _x5 5+5x25}
      - {series: 'credit_fetch_failures_total{source="bank", cause="timeout"}', values: 0+1x30}
    alert_rule_test:
      - {alertname: CreditNoConnector, eval_time: 4m}
      - alertname: CreditNoConnector
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A policy names a source for which fetch has no connector.
              runbook: docs/runbook.md#creditnoconnector
      - {alertname: CreditSourceUnanswered, eval_time: 30m}
      - {alertname: CreditSourceFailing, eval_time: 30m}

  - name: a fifth of the results fail, but not a twentieth, a few, or frozen files
    interval: 1m
    input_series:
      - {series: 'credit_fetch_results_total{source="bureau", status="found"}', values: 0+80x40}
      - {series: 'credit_fetch_results_total{source="bureau", status="frozen"}', values: 0+15x40}
      - {series: 'credit_fetch_results_total{source="bureau", status="failed"}', values: 0+5x20 125+25x19}
      - {series: 'credit_fetch_results_total{source="rare", status="failed"}', values: 0x9 3x30}
    alert_rule_test:
      - {alertname: CreditSourceFailing, eval_time: 20m}
      - alertname: CreditSourceFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, source: bureau}
            exp_annotations:
              summary: Over a tenth of the results of bureau are failures.
              runbook: docs/runbook.md#creditsourcefailing

  - name: the first call of unknown fate, and the first result that does not fit
    interval: 1m
    input_series:
      - {series: 'credit_fetch_failures_total{source="bureau", cause="fate_unknown"}', values: _x5 1x30}
      - {series: 'credit_fetch_failures_total{source="bank", cause="unavailable"}', values: 0+1x35}
      - {series: 'credit_data_mismatches_total{source="bureau"}', values: _x5 1x30}
    alert_rule_test:
      - {alertname: CreditCallFateUnknown, eval_time: 4m}
      - alertname: CreditCallFateUnknown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, source: bureau}
            exp_annotations:
              summary: Calls to bureau may have been paid for, and gave no result.
              runbook: docs/runbook.md#creditcallfateunknown
      - {alertname: CreditCallFateUnknown, eval_time: 30m}
      - {alertname: CreditSourceFieldsMismatch, eval_time: 4m}
      - alertname: CreditSourceFieldsMismatch
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, source: bureau}
            exp_annotations:
              summary: Results of bureau do not have the fields that a policy declares.
              runbook: docs/runbook.md#creditsourcefieldsmismatch
      - {alertname: CreditSourceFieldsMismatch, eval_time: 30m}

  - name: a provider that stays paused, but not a short pause
    interval: 1m
    input_series:
      - {series: 'credit_fetch_paused{source="bureau", instance="f"}', values: 0 1 1 0 1x6}
      - {series: 'credit_fetch_paused{source="bureau", instance="g"}', values: 0x10}
    alert_rule_test:
      - {alertname: CreditProviderPaused, eval_time: 2m}
      - alertname: CreditProviderPaused
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, source: bureau}
            exp_annotations:
              summary: bureau is down or busy, and fetch has paused its calls.
              runbook: docs/runbook.md#creditproviderpaused

  - name: an old request, but not one that is given up in time
    interval: 1m
    input_series:
      - {series: 'credit_fetch_oldest_request_seconds{source="bureau"}', values: 0+60x5 0+60x15}
    alert_rule_test:
      - {alertname: CreditSourceSlow, eval_time: 5m}
      - alertname: CreditSourceSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, source: bureau}
            exp_annotations:
              summary: An application has waited over ten minutes for bureau.
              runbook: docs/runbook.md#creditsourceslow

  - name: lag that lasts, summed over the processes, but not a burst
    interval: 1m
    input_series:
      - {series: 'credit_fetch_lag_records{source="bureau", instance="f"}', values: 9000x4 0 1500x12}
      - {series: 'credit_fetch_lag_records{source="bureau", instance="g"}', values: 0x5 1500x12}
    alert_rule_test:
      - {alertname: CreditFetchLagHigh, eval_time: 4m}
      - alertname: CreditFetchLagHigh
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, source: bureau}
            exp_annotations:
              summary: The group of bureau is 3000 requests behind.
              runbook: docs/runbook.md#creditfetchlaghigh

  - name: requests that expired or cannot be read, and a rebuilt history
    interval: 1m
    input_series:
      - {series: 'credit_fetch_expired_records_total{source="bureau"}', values: 0x4 7x30}
      - {series: 'credit_fetch_unreadable_records_total', values: 0x4 1x30}
      - {series: 'credit_fetch_history_rebuilds_total', values: 0x4 1x30}
    alert_rule_test:
      - {alertname: CreditRequestsExpired, eval_time: 4m}
      - alertname: CreditRequestsExpired
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Kafka removed data requests before they were read.
              runbook: docs/runbook.md#creditrequestsexpired
      - {alertname: CreditRequestsExpired, eval_time: 30m}
      - {alertname: CreditRequestsUnreadable, eval_time: 4m}
      - alertname: CreditRequestsUnreadable
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Records on the topic of data requests are not requests.
              runbook: docs/runbook.md#creditrequestsunreadable
      - {alertname: CreditRequestsUnreadable, eval_time: 30m}
      - {alertname: CreditHistoryRebuilt, eval_time: 4m}
      - alertname: CreditHistoryRebuilt
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Redis lacked the customers' history, and fetch rebuilds it from Kafka.
              runbook: docs/runbook.md#credithistoryrebuilt
      - {alertname: CreditHistoryRebuilt, eval_time: 30m}

  - name: a history that stays behind, but not one that catches up
    interval: 1m
    input_series:
      - {series: 'credit_fetch_history_lag_records', values: 9000x4 0 1500x12}
    alert_rule_test:
      - {alertname: CreditHistoryBehind, eval_time: 4m}
      - alertname: CreditHistoryBehind
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The customers' history is 1500 records behind.
              runbook: docs/runbook.md#credithistorybehind

  - name: three times the dearest hour, but not its return after a lull, or a few orders
    interval: 5m
    input_series:
      - {series: 'credit_fetch_cost_total{source="bureau", currency="USD"}', values: 0+10x36 360x35 360+10x35 720+30x18}
      - {series: 'credit_fetch_calls_total{source="bureau", kind="order"}', values: 0+10x36 360x35 360+10x35 720+30x18}
      - {series: 'credit_fetch_cost_total{source="rare", currency="USD"}', values: 0x108 10+10x18}
      - {series: 'credit_fetch_calls_total{source="rare", kind="order"}', values: 0x108 1+1x18}
    alert_rule_test:
      - {alertname: CreditSourceCostJump, eval_time: 8h}
      - alertname: CreditSourceCostJump
        eval_time: 10h
        exp_alerts:
          - exp_labels: {severity: warning, source: bureau, currency: USD}
            exp_annotations:
              summary: bureau cost over twice as much in the last hour as in any hour of the week before.
              runbook: docs/runbook.md#creditsourcecostjump
