asyncapi: 3.0.0
info:
  title: credit-worker
  version: '1'
  description: Delivery is at least once.
defaultContentType: application/json
channels:
  application:
    address: credit.applications
    messages:
      application:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/application.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        description: Through a Schema Registry, also schemas/application.avsc or schemas/application.proto.
  decision:
    address: credit.decisions
    messages:
      decision:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/decision.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        description: Through a Schema Registry, also schemas/decision.avsc or schemas/decision.proto.
        headers:
          type: object
          required:
          - content-type
          - ce_specversion
          - ce_type
          - ce_id
          - ce_source
          - ce_subject
          - ce_time
          properties:
            content-type:
              type: string
              enum:
              - application/json
              - application/avro
              - application/protobuf
            ce_specversion:
              type: string
              const: '1.0'
            ce_type:
              type: string
              const: credit.decision.v1
            ce_id:
              type: string
            ce_source:
              type: string
            ce_subject:
              type: string
            ce_time:
              type: string
            traceparent:
              type: string
              description: The input's, as are correlation headers
            tracestate:
              type: string
              description: The input's, as are correlation headers
            baggage:
              type: string
              description: The input's, as are correlation headers
            credit_mapping:
              type: string
              description: NAME@VERSION of the mapping that read the input
            credit_unpinned:
              type: string
              description: Present if decided while Redis was unavailable
  audit:
    address: credit.audit
    messages:
      audit:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/audit.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        headers:
          type: object
          required:
          - content-type
          - ce_specversion
          - ce_type
          - ce_id
          - ce_source
          - ce_subject
          - ce_time
          properties:
            content-type:
              type: string
              enum:
              - application/json
            ce_specversion:
              type: string
              const: '1.0'
            ce_type:
              type: string
              const: credit.audit.v1
            ce_id:
              type: string
            ce_source:
              type: string
            ce_subject:
              type: string
            ce_time:
              type: string
            traceparent:
              type: string
              description: The input's, as are correlation headers
            tracestate:
              type: string
              description: The input's, as are correlation headers
            baggage:
              type: string
              description: The input's, as are correlation headers
            credit_mapping:
              type: string
              description: NAME@VERSION of the mapping that read the input
            credit_unpinned:
              type: string
              description: Present if decided while Redis was unavailable
  shadow:
    address: credit.shadow
    messages:
      shadow:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/shadow.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        description: Through a Schema Registry, also schemas/shadow.avsc or schemas/shadow.proto.
        headers:
          type: object
          required:
          - content-type
          - ce_specversion
          - ce_type
          - ce_id
          - ce_source
          - ce_subject
          - ce_time
          properties:
            content-type:
              type: string
              enum:
              - application/json
              - application/avro
              - application/protobuf
            ce_specversion:
              type: string
              const: '1.0'
            ce_type:
              type: string
              const: credit.shadow.v1
            ce_id:
              type: string
            ce_source:
              type: string
            ce_subject:
              type: string
            ce_time:
              type: string
            traceparent:
              type: string
              description: The input's, as are correlation headers
            tracestate:
              type: string
              description: The input's, as are correlation headers
            baggage:
              type: string
              description: The input's, as are correlation headers
            credit_mapping:
              type: string
              description: NAME@VERSION of the mapping that read the input
            credit_unpinned:
              type: string
              description: Present if decided while Redis was unavailable
  refusal:
    address: credit.refusals
    messages:
      refusal:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/refusal.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        description: Through a Schema Registry, also schemas/refusal.avsc or schemas/refusal.proto.
        headers:
          type: object
          required:
          - content-type
          - ce_specversion
          - ce_type
          - ce_id
          - ce_source
          properties:
            content-type:
              type: string
              enum:
              - application/json
              - application/avro
              - application/protobuf
            ce_specversion:
              type: string
              const: '1.0'
            ce_type:
              type: string
              const: credit.refusal.v1
            ce_id:
              type: string
            ce_source:
              type: string
            traceparent:
              type: string
              description: The input's, as are correlation headers
            tracestate:
              type: string
              description: The input's, as are correlation headers
            baggage:
              type: string
              description: The input's, as are correlation headers
            credit_mapping:
              type: string
              description: NAME@VERSION of the mapping that read the input
            ce_subject:
              type: string
              description: The application's id, where it can be read
  resolution:
    address: credit.resolutions
    messages:
      resolution:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/resolution.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        description: Through a Schema Registry, also schemas/resolution.avsc or schemas/resolution.proto.
        headers:
          type: object
          required:
          - content-type
          - ce_specversion
          - ce_type
          - ce_id
          - ce_source
          - ce_subject
          - ce_time
          properties:
            content-type:
              type: string
              enum:
              - application/json
              - application/avro
              - application/protobuf
            ce_specversion:
              type: string
              const: '1.0'
            ce_type:
              type: string
              const: credit.resolution.v1
            ce_id:
              type: string
            ce_source:
              type: string
            ce_subject:
              type: string
            ce_time:
              type: string
            traceparent:
              type: string
              description: The input's, as are correlation headers
            tracestate:
              type: string
              description: The input's, as are correlation headers
            baggage:
              type: string
              description: The input's, as are correlation headers
            credit_mapping:
              type: string
              description: NAME@VERSION of the mapping that read the input
  data_request:
    address: credit.data.requests
    messages:
      data_request:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/data_request.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        headers:
          type: object
          required:
          - content-type
          - ce_specversion
          - ce_type
          - ce_id
          - ce_source
          - credit_source
          - ce_subject
          - ce_time
          properties:
            content-type:
              type: string
              enum:
              - application/json
            ce_specversion:
              type: string
              const: '1.0'
            ce_type:
              type: string
              const: credit.data.request.v1
            ce_id:
              type: string
            ce_source:
              type: string
            credit_source:
              type: string
            ce_subject:
              type: string
            ce_time:
              type: string
            traceparent:
              type: string
              description: The input's, as are correlation headers
            tracestate:
              type: string
              description: The input's, as are correlation headers
            baggage:
              type: string
              description: The input's, as are correlation headers
  data_result:
    address: credit.data.results
    messages:
      data_result:
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: schemas/data_result.json
        bindings:
          kafka:
            key:
              type: string
              description: application_id
        headers:
          type: object
          required:
          - content-type
          - ce_specversion
          - ce_type
          - ce_id
          - ce_source
          - credit_source
          - ce_subject
          - ce_time
          properties:
            content-type:
              type: string
              enum:
              - application/json
            ce_specversion:
              type: string
              const: '1.0'
            ce_type:
              type: string
              const: credit.data.result.v1
            ce_id:
              type: string
            ce_source:
              type: string
            credit_source:
              type: string
            ce_subject:
              type: string
            ce_time:
              type: string
            traceparent:
              type: string
              description: The input's, as are correlation headers
            tracestate:
              type: string
              description: The input's, as are correlation headers
            baggage:
              type: string
              description: The input's, as are correlation headers
  dead_letter:
    address: credit.applications.dlq
    messages:
      dead_letter:
        description: The original key, value and headers, with the cause and the origin added as headers.
        contentType: application/octet-stream
        headers:
          type: object
          required:
          - credit_dlq_message
          - credit_dlq_topic
          - credit_dlq_partition
          - credit_dlq_offset
          - credit_dlq_timestamp
          - credit_dlq_cause
          properties:
            credit_dlq_message:
              type: string
            credit_dlq_topic:
              type: string
            credit_dlq_partition:
              type: string
            credit_dlq_offset:
              type: string
            credit_dlq_timestamp:
              type: string
            credit_dlq_cause:
              type: string
              enum:
              - empty_record
              - too_large
              - invalid_json
              - unknown_schema
              - invalid_encoding
              - invalid_envelope
              - invalid_application
              - unknown_product
              - unsupported_currency
              - conflicting_revision
              - pinned_version_missing
              - internal_error
            credit_dlq_field:
              type: string
              description: The first field at fault
operations:
  application:
    action: receive
    channel:
      $ref: '#/channels/application'
  decision:
    action: send
    channel:
      $ref: '#/channels/decision'
  audit:
    action: send
    channel:
      $ref: '#/channels/audit'
  shadow:
    action: send
    channel:
      $ref: '#/channels/shadow'
  refusal:
    action: send
    channel:
      $ref: '#/channels/refusal'
  resolution:
    action: send
    channel:
      $ref: '#/channels/resolution'
  data_request:
    action: send
    channel:
      $ref: '#/channels/data_request'
  data_result:
    action: receive
    channel:
      $ref: '#/channels/data_result'
  dead_letter:
    action: send
    channel:
      $ref: '#/channels/dead_letter'
