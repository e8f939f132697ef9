"""Tokens for Amazon MSK's IAM login, from AWS's signer and AWS's usual chain of credentials. It is the extra `msk`."""

import asyncio
import time

from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token_from_credentials_provider
from botocore.credentials import CredentialProvider, ReadOnlyCredentials
from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError
from botocore.session import Session

from credit_worker.kafka.tokens.cache import Token

_RENEW_SECONDS = 60  # a token states 15 minutes, but ends with the temporary credentials that signed it
_SIGN_SECONDS = 10


class _UsualCredentials(CredentialProvider):  # type: ignore[misc]
    """The signer's own default fails with an AttributeError when it finds none."""

    def load(self) -> ReadOnlyCredentials:
        credentials = Session().get_credentials()
        if credentials is None:
            raise NoCredentialsError
        return credentials.get_frozen_credentials()


class MskSigner:
    name = "AWS's signer"
    advice = "check CREDIT_KAFKA_MSK_REGION, and that the AWS credentials are allowed kafka-cluster:Connect"

    def __init__(self, region: str) -> None:
        self._region = region

    async def fetch(self) -> Token:
        """In a thread, because finding the credentials may take a request to AWS."""
        try:
            async with asyncio.timeout(_SIGN_SECONDS):
                sign = generate_auth_token_from_credentials_provider
                text, expires_ms = await asyncio.to_thread(sign, self._region, _UsualCredentials())
        except (BotoCoreError, ClientError) as error:
            raise ConnectionError(str(error)) from None
        return Token(text, life_seconds=expires_ms / 1000 - time.time(), renew_after_seconds=_RENEW_SECONDS)
