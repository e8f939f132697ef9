"""Boosted trees, which LightGBM and XGBoost evaluate themselves. A model is data, and is checked before they see it."""
