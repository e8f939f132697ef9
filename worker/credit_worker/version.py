__version__ = "0.3.0"

# Earlier releases whose decisions this engine gives byte for byte under their pins; tests/released holds that.
SAME_RESULTS = {"0.1.0", "0.2.0"}
