"""The catalogue of features that any policy can read. Blocks add their own results to it."""

from credit_worker.policy.features import business, personal

CATALOGUE = {feature.name: feature for feature in (*personal.FEATURES, *business.FEATURES)}
