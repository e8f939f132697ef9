from tests.files.conftest import saved, workbook

__all__ = ["saved", "workbook"]
