# For a cloud's own login, such as MSK's, give this account the role of `fetch`.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: credit-fetch
