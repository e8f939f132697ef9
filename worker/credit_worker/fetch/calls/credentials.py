"""A connector's secrets and certificates. They are checked at the start, and read again when their files change."""

import ssl
from pathlib import Path

from credit_worker.errors import CreditError
from credit_worker.fetch.connectors.settings import Settings
from credit_worker.runtime.environment import FileSecret
from credit_worker.runtime.logs import log


def secret_in(path: Path, key: str) -> FileSecret:
    """`key` is the connector's key that names the file. The error omits the path, which may be the secret itself."""
    try:
        return FileSecret(path)
    except (OSError, ValueError) as error:
        problem = error.strerror if isinstance(error, OSError) else error
        raise CreditError(f"`{key}`: cannot use the file that it names: {problem}") from None


class Certificates:
    """Those that the provider's is verified against, and the client's own."""

    def __init__(self, source: str, settings: Settings) -> None:
        self._source, self._ca_file, self._own = source, settings.ca_file, settings.login.certificate
        own_files = [self._own.cert_file, self._own.key_file, self._own.password_file] if self._own else []
        self._files = [path for path in (self._ca_file, *own_files) if path]
        self._loaded_versions = self._versions()
        self._context = self._load()

    def context(self) -> ssl.SSLContext:
        """While changed files cannot be loaded, as when only half of a pair is replaced, the earlier ones serve."""
        if (versions := self._versions()) != self._loaded_versions:
            self._loaded_versions = versions
            try:
                self._context = self._load()
            except CreditError as error:
                log.warning("keeping the earlier certificates", source=self._source, problem=str(error))
        return self._context

    def _versions(self) -> list[tuple[int, int, int] | None]:
        return list(map(_version, self._files))

    def _load(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self._ca_file)
        except OSError as error:
            raise CreditError(f"`ca_file`: cannot load certificates in PEM from it: {error.strerror}") from None
        if own := self._own:
            password = own.password_file and secret_in(own.password_file, "login.certificate.password_file")
            try:  # with no password at all, OpenSSL would ask for one on the terminal
                context.load_cert_chain(own.cert_file, own.key_file, password.get_secret_value() if password else "")
            except (OSError, ValueError) as error:
                fix = "check that both are PEM and belong together, and the key's password"
                raise CreditError(f"`login.certificate`: cannot load it or its key: {error}; {fix}") from None
        return context


def _version(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns, status.st_size
