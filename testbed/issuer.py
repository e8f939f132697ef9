"""A small OAuth issuer for client credentials. Brokers check its tokens against its published keys."""

import json
import time
from base64 import b64decode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from typing import Any
from urllib.parse import parse_qsl, unquote_plus

from joserfc import jwt
from joserfc.jwk import RSAKey

from credit_worker.admin.local.servers import LOOPBACK
from testbed.process import spare_port

AUDIENCE = "kafka"
LOGIN_MODULE = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


class Issuer(ThreadingHTTPServer):
    """`secrets` are by client. While `unavailable`, it gives no tokens. `issued` holds each request that got one."""

    def __init__(self, secrets: dict[str, str], life_seconds: int) -> None:
        super().__init__((LOOPBACK, spare_port()), _Requests)
        self.secrets, self.life_seconds, self.unavailable = secrets, life_seconds, False
        self.issued: list[dict[str, str]] = []
        self.key = RSAKey.generate_key(2048, {"kid": "1", "alg": "RS256", "use": "sig"})
        self.url = f"http://{LOOPBACK}:{self.server_port}"
        Thread(target=self.serve_forever, daemon=True).start()

    def token(self, **claims: Any) -> str:
        usual = {"iss": self.url, "iat": int(time.time()), "exp": int(time.time()) + self.life_seconds + 2}
        return jwt.encode({"alg": "RS256", "kid": "1"}, usual | claims, self.key)

    def broker_properties(self, listener: str) -> dict[str, str]:
        """The broker ends each connection when its token expires."""
        own = {
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            "oauthbearer.sasl.jaas.config": f'{LOGIN_MODULE} required unsecuredLoginStringClaim_sub="unused";',
            "oauthbearer.sasl.server.callback.handler.class": LOGIN_MODULE.replace(
                "LoginModule", "ValidatorCallbackHandler"
            ),
            "sasl.oauthbearer.jwks.endpoint.url": f"{self.url}/keys",
            "sasl.oauthbearer.expected.audience": AUDIENCE,
            "sasl.oauthbearer.expected.issuer": self.url,
            "sasl.oauthbearer.clock.skew.seconds": "0",
            "oauthbearer.connections.max.reauth.ms": "3600000",
        }
        return {f"listener.name.{listener.lower()}.{name}": value for name, value in own.items()}

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Requests(BaseHTTPRequestHandler):
    server: Issuer

    def do_GET(self) -> None:
        url = self.server.url
        places = {"authorization_endpoint": f"{url}/login", "token_endpoint": f"{url}/token", "jwks_uri": f"{url}/keys"}
        keys = {"keys": [self.server.key.as_dict(private=False)]}
        self._answer(200, keys if self.path == "/keys" else {"issuer": url, **places})

    def do_POST(self) -> None:
        issuer, form = self.server, dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        client, secret = map(unquote_plus, b64decode(self.headers["Authorization"].split()[1]).decode().split(":", 1))
        if issuer.unavailable:
            return self._answer(503, {})
        if issuer.secrets.get(client) != secret or form["grant_type"] != "client_credentials":
            return self._answer(401, {"error": "invalid_client"})
        issuer.issued.append(form | {"client": client, "secret": secret})
        token = issuer.token(sub=client, aud=form.get("audience", AUDIENCE))
        self._answer(200, {"access_token": token, "token_type": "Bearer", "expires_in": issuer.life_seconds})

    def _answer(self, status: int, content: Any) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_: Any) -> None:
        """Logs nothing."""
