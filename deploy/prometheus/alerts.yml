# `critical`: applications go unanswered, or may be answered wrongly. `warning`: look at it the same day.
# A counter can rise before its worker's first scrape, which `increase` misses. So a new series counts in full.
# `fetch` also serves the worker's metrics of health, so it needs a job of its own: `credit-fetch`.
groups:
  - name: credit-worker-availability
    rules:
      - alert: CreditNoWorkerReady
        expr: absent(credit_ready{job="credit-worker"} == 1)
        for: 2m
        labels: {severity: critical, job: credit-worker}
        annotations:
          summary: No worker is running and ready.
          runbook: docs/runbook.md#creditnoworkerready

      - alert: CreditWorkerDown
        # An average, so that a crash loop counts. `and up` drops workers that were removed on purpose.
        expr: avg_over_time(up{job=~"credit-worker|credit-fetch"}[5m]) < 0.75 and up
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."
          runbook: docs/runbook.md#creditworkerdown

      - alert: CreditWorkerRestarting
        expr: changes(process_start_time_seconds{job=~"credit-worker|credit-fetch"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} restarted {{ $value }} times in 30 minutes."
          runbook: docs/runbook.md#creditworkerrestarting

      - alert: CreditWorkerNotReady
        expr: credit_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready."
          runbook: docs/runbook.md#creditworkernotready

      - alert: CreditRedisAway
        expr: count by (job) (credit_dependency_up{dependency="redis", job!="credit-fetch"} == 0)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Workers that cannot write pins to Redis: {{ $value }}."
          runbook: docs/runbook.md#creditredisaway

      - alert: CreditPoliciesInDoubt
        expr: count by (job) (credit_dependency_up{dependency="policies"} == 0)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An active version is unsigned or cannot run, or the catalog in Redis is not the recorded one.
          runbook: docs/runbook.md#creditpoliciesindoubt

      - alert: CreditRestoreIncomplete
        expr: |
          sum by (job) (
            (credit_incomplete_restores_total > 0 unless credit_incomplete_restores_total offset 15m)
            or increase(credit_incomplete_restores_total[15m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: The audit topic was too short to rebuild all pins.
          runbook: docs/runbook.md#creditrestoreincomplete

      - alert: CreditRedisEvicting
        expr: |
          sum by (job) (
            (credit_redis_evictions_total > 0 unless credit_redis_evictions_total offset 15m)
            or increase(credit_redis_evictions_total[15m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: Redis evicts keys, and workers stop to rebuild the pins each time.
          runbook: docs/runbook.md#creditredisevicting

      - alert: CreditUnsafeSettings
        expr: max by (job) (credit_unsafe_settings) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Unsafe Kafka or Redis settings: {{ $value }}."
          runbook: docs/runbook.md#creditunsafesettings

  - name: credit-worker-flow
    rules:
      - alert: CreditBacklogStuck
        expr: |
          sum by (job, instance) (credit_consumer_lag_records) > 0
          and on (job, instance) rate(credit_stage_records_total{stage="publish"}[2m]) == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a backlog and publishes nothing."
          runbook: docs/runbook.md#creditbacklogstuck

      - alert: CreditPartitionStuck
        # Grouped by partition alone, so that it keeps firing while the partition moves between workers.
        expr: |
          max by (job, partition) (credit_consumer_lag_records) > 0
          and max by (job, partition) (max_over_time(credit_consumer_offset[2m]))
            == min by (job, partition) (min_over_time(credit_consumer_offset[2m]))
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} has waiting applications and does not move.
          runbook: docs/runbook.md#creditpartitionstuck

      - alert: CreditApplicationsExpired
        expr: |
          sum by (job) (
            (credit_expired_records_total > 0 unless credit_expired_records_total offset 15m)
            or increase(credit_expired_records_total[15m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: Kafka removed applications before they were read.
          runbook: docs/runbook.md#creditapplicationsexpired

      - alert: CreditPartitionRewound
        expr: |
          sum by (job) (
            (credit_rewinds_total > 0 unless credit_rewinds_total offset 15m)
            or increase(credit_rewinds_total[15m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: A partition of applications lost its newest records, and is being read again.
          runbook: docs/runbook.md#creditpartitionrewound

      - alert: CreditOldRecordsRead
        expr: |
          sum by (job) (
            (credit_old_records_total{result="decided_before"} > 0 unless credit_old_records_total offset 15m)
            or increase(credit_old_records_total{result="decided_before"}[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Old applications are being read again, and get their recorded answers.
          runbook: docs/runbook.md#creditoldrecordsread

      - alert: CreditAuditTooShort
        expr: count by (job) (credit_dependency_up{dependency="audit_history"} == 0)
        labels: {severity: critical}
        annotations:
          summary: Workers wait at records that are older than the audit topic.
          runbook: docs/runbook.md#creditaudittooshort

      - alert: CreditLagHigh
        # Two workers can report one partition while it moves between them.
        expr: sum by (job) (max by (job, partition) (credit_consumer_lag_records)) > 20000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} applications are waiting."
          runbook: docs/runbook.md#creditlaghigh

      - alert: CreditLatencyHigh
        expr: histogram_quantile(0.99, sum by (job, le) (rate(credit_end_to_end_seconds_bucket[5m]))) > 2.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of decisions take over 2.5 seconds.
          runbook: docs/runbook.md#creditlatencyhigh

      - alert: CreditDeadLetters
        expr: |
          sum by (job, cause) (
            (credit_dead_letters_total{cause!="internal_error"} > 0 unless credit_dead_letters_total offset 15m)
            or increase(credit_dead_letters_total{cause!="internal_error"}[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "Applications got no decision: {{ $labels.cause }}."
          runbook: docs/runbook.md#creditdeadletters

      - alert: CreditInternalErrors
        expr: |
          sum by (job) (
            (credit_dead_letters_total{cause="internal_error"} > 0 unless credit_dead_letters_total offset 15m)
            or increase(credit_dead_letters_total{cause="internal_error"}[15m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: The worker failed while deciding applications.
          runbook: docs/runbook.md#creditinternalerrors

  - name: credit-worker-decisions
    rules:
      - alert: CreditRateUnusable
        expr: min by (job, name) (credit_rate_usable) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} is missing or stale, so loans priced on it are referred."
          runbook: docs/runbook.md#creditrateunusable

      - alert: CreditRateExpiring
        expr: min by (job, name) (credit_rate_left_seconds) < 2 * 86400
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} goes stale within two days."
          runbook: docs/runbook.md#creditrateexpiring

      - alert: CreditSampleRateInUse
        expr: max by (job, name) (credit_rate_is_sample) == 1 and on (job, name) credit_rate_usable == 1
        labels: {severity: critical}
        annotations:
          summary: Loans are priced on a sample value of {{ $labels.name }}.
          runbook: docs/runbook.md#creditsamplerateinuse

      - alert: CreditUnpinnedDecisions
        expr: |
          sum by (job) (
            (credit_unpinned_decisions_total > 0 unless credit_unpinned_decisions_total offset 15m)
            or increase(credit_unpinned_decisions_total[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Decisions were made in degraded mode, while Redis was unavailable.
          runbook: docs/runbook.md#creditunpinneddecisions

      - alert: CreditPolicyVersionsDiffer
        expr: count by (job, product) (count by (job, product, version) (credit_policy_info{role="active"})) > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Workers decide {{ $labels.product }} under {{ $value }} different policies.
          runbook: docs/runbook.md#creditpolicyversionsdiffer

      - alert: CreditOutcomeShift
        # The last hour against the day before it. With 200 decisions, 15 points is about four standard errors.
        expr: |
          abs(
              sum by (job, product, outcome) (increase(credit_decisions_total[1h]))
              / ignoring (outcome) group_left ()
              (sum by (job, product) (increase(credit_decisions_total[1h])) >= 200)
            -
              sum by (job, product, outcome) (increase(credit_decisions_total[1d] offset 1h))
              / ignoring (outcome) group_left ()
              (sum by (job, product) (increase(credit_decisions_total[1d] offset 1h)) >= 1000)
          ) > 0.15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The share of {{ $labels.outcome }} in {{ $labels.product }} has moved by more than 15 points.
          runbook: docs/runbook.md#creditoutcomeshift

      - alert: CreditPdShift
        # The Kolmogorov-Smirnov distance at the histogram's bounds: six hours against the week before them.
        # With 200 and 1,000 PDs, chance alone gives 0.15 about once in a thousand times.
        expr: |
          max by (job, product) (abs(
              sum by (job, product, le) (increase(credit_pd_bucket[6h]))
              / ignoring (le) group_left () (sum by (job, product) (increase(credit_pd_count[6h])) >= 200)
            -
              sum by (job, product, le) (increase(credit_pd_bucket[7d] offset 6h))
              / ignoring (le) group_left () (sum by (job, product) (increase(credit_pd_count[7d] offset 6h)) >= 1000)
          )) > 0.15
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The PDs in {{ $labels.product }} have shifted since the week before.
          runbook: docs/runbook.md#creditpdshift

      - alert: CreditReferralShift
        # Referrals are few, so the measure is a ratio: twice or half the number that last week's share predicts.
        # Adding 20 to both sides keeps a handful of referrals from counting.
        expr: |
          abs(log2(
              (20 + sum by (job, product) (increase(credit_decisions_total{outcome="refer"}[6h])))
            /
              (20 + sum by (job, product) (increase(credit_decisions_total[6h]))
                * sum by (job, product) (increase(credit_decisions_total{outcome="refer"}[7d] offset 6h))
                / (sum by (job, product) (increase(credit_decisions_total[7d] offset 6h)) >= 1000))
          )) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The share referred in {{ $labels.product }} has doubled or halved since the week before.
          runbook: docs/runbook.md#creditreferralshift

  - name: credit-fetch
    rules:
      - alert: CreditNoFetchReady
        # It starts from the workers' requests, so that a deployment without sources needs no `fetch`.
        expr: |
          sum by (job) (
            (credit_data_requests_total > 0 unless credit_data_requests_total offset 6h)
            or increase(credit_data_requests_total[6h])
          ) > 0
          unless on () credit_ready{job="credit-fetch"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Applications wait for a data source, and no fetch is running and ready.
          runbook: docs/runbook.md#creditnofetchready

      - alert: CreditSourceUnanswered
        # `_other` stands for the sources without a connector, which have the next alert.
        expr: |
          sum by (job, source) (
            (credit_data_requests_total > 0 unless credit_data_requests_total offset 15m)
            or increase(credit_data_requests_total[15m])
          ) > 0
          and on () credit_ready{job="credit-fetch"} == 1
          unless on (source) sum by (source) (
            (credit_fetch_wait_seconds_count > 0 unless credit_fetch_wait_seconds_count offset 15m)
            or increase(credit_fetch_wait_seconds_count[15m])
          ) > 0
          unless on () sum (
            (credit_fetch_wait_seconds_count{source="_other"} > 0 unless credit_fetch_wait_seconds_count offset 15m)
            or increase(credit_fetch_wait_seconds_count{source="_other"}[15m])
          ) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Workers ask for {{ $labels.source }}, and fetch answers none of their requests.
          runbook: docs/runbook.md#creditsourceunanswered

      - alert: CreditNoConnector
        expr: |
          sum by (job) (
            (credit_fetch_failures_total{cause="no_connector"} > 0 unless credit_fetch_failures_total offset 15m)
            or increase(credit_fetch_failures_total{cause="no_connector"}[15m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: A policy names a source for which fetch has no connector.
          runbook: docs/runbook.md#creditnoconnector

      - alert: CreditSourceFailing
        expr: |
          sum by (job, source) (increase(credit_fetch_results_total{status="failed", source!="_other"}[15m])) >= 5
          and sum by (job, source) (increase(credit_fetch_results_total{status="failed"}[15m]))
            / sum by (job, source) (increase(credit_fetch_results_total[15m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the results of {{ $labels.source }} are failures.
          runbook: docs/runbook.md#creditsourcefailing

      - alert: CreditCallFateUnknown
        expr: |
          sum by (job, source) (
            (credit_fetch_failures_total{cause=~"fate_unknown|timeout|connection_lost"} > 0
              unless credit_fetch_failures_total offset 15m)
            or increase(credit_fetch_failures_total{cause=~"fate_unknown|timeout|connection_lost"}[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Calls to {{ $labels.source }} may have been paid for, and gave no result.
          runbook: docs/runbook.md#creditcallfateunknown

      - alert: CreditProviderPaused
        expr: max by (job, source) (credit_fetch_paused) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} is down or busy, and fetch has paused its calls."
          runbook: docs/runbook.md#creditproviderpaused

      - alert: CreditSourceFieldsMismatch
        expr: |
          sum by (job, source) (
            (credit_data_mismatches_total > 0 unless credit_data_mismatches_total offset 15m)
            or increase(credit_data_mismatches_total[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Results of {{ $labels.source }} do not have the fields that a policy declares.
          runbook: docs/runbook.md#creditsourcefieldsmismatch

      - alert: CreditSourceSlow
        expr: max by (job, source) (credit_fetch_oldest_request_seconds) > 600
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: An application has waited over ten minutes for {{ $labels.source }}.
          runbook: docs/runbook.md#creditsourceslow

      - alert: CreditFetchLagHigh
        expr: sum by (job, source) (credit_fetch_lag_records) > 2000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The group of {{ $labels.source }} is {{ $value }} requests behind.
          runbook: docs/runbook.md#creditfetchlaghigh

      - alert: CreditRequestsExpired
        expr: |
          sum by (job) (
            (credit_fetch_expired_records_total > 0 unless credit_fetch_expired_records_total offset 15m)
            or increase(credit_fetch_expired_records_total[15m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: Kafka removed data requests before they were read.
          runbook: docs/runbook.md#creditrequestsexpired

      - alert: CreditRequestsUnreadable
        expr: |
          sum by (job) (
            (credit_fetch_unreadable_records_total > 0 unless credit_fetch_unreadable_records_total offset 15m)
            or increase(credit_fetch_unreadable_records_total[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Records on the topic of data requests are not requests.
          runbook: docs/runbook.md#creditrequestsunreadable

      - alert: CreditHistoryRebuilt
        expr: |
          sum by (job) (
            (credit_fetch_history_rebuilds_total > 0 unless credit_fetch_history_rebuilds_total offset 15m)
            or increase(credit_fetch_history_rebuilds_total[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Redis lacked the customers' history, and fetch rebuilds it from Kafka.
          runbook: docs/runbook.md#credithistoryrebuilt

      - alert: CreditHistoryBehind
        expr: max by (job) (credit_fetch_history_lag_records) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The customers' history is {{ $value }} records behind.
          runbook: docs/runbook.md#credithistorybehind

      - alert: CreditSourceCostJump
        # Against the dearest hour, so that a morning is no jump over a night. A few orders are no jump either.
        expr: |
          sum by (job, source, currency) (increase(credit_fetch_cost_total[1h]))
            > 2 * max_over_time(sum by (job, source, currency) (increase(credit_fetch_cost_total[1h]))[7d:1h] offset 1h)
          and on (job, source) sum by (job, source) (increase(credit_fetch_calls_total{kind="order"}[1h])) >= 50
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} cost over twice as much in the last hour as in any hour of the week before."
          runbook: docs/runbook.md#creditsourcecostjump

  - name: credit-desk
    rules:
      - alert: CreditDeskQueueLong
        expr: sum by (job) (max by (job, product, kind) (credit_desk_queue_size)) > 200
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over 200 decisions wait for a person.
          runbook: docs/runbook.md#creditdeskqueuelong

      - alert: CreditDeskQueueOld
        expr: max by (job, product) (credit_desk_queue_age_seconds) > 3 * 86400
        labels: {severity: warning}
        annotations:
          summary: An applicant has waited over three days for a person.
          runbook: docs/runbook.md#creditdeskqueueold

      - alert: CreditDeskOverrides
        expr: |
          max by (job, product) (credit_desk_override_ratio) > 0.1
          and sum by (job, product) (max by (job, product, automatic, outcome) (credit_desk_week_resolutions)) >= 20
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the week's resolutions overturned a rejection.
          runbook: docs/runbook.md#creditdeskoverrides

      - alert: CreditDeskOutOfStep
        expr: |
          min by (job) (credit_desk_in_step) == 0
          or max by (job) (up{job="credit-desk"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The desk is down, or cannot reach Kafka.
          runbook: docs/runbook.md#creditdeskoutofstep
