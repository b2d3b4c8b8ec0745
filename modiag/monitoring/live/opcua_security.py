"""Who we are to an OPC UA server, and how the connection is protected, as the environment says."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from modiag.errors import ModiagError, Place

PREFIX = "MODIAG_OPCUA_"
_POLICIES = {
    "Aes256Sha256RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
    "Aes128Sha256RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
}
_MODES = ("SignAndEncrypt", "Sign", "None")


@dataclass(frozen=True, repr=False)
class Security:
    """The certificates and the key are in DER."""

    mode: str
    user: str = ""
    password: str = ""
    certificate: bytes = b""
    key: bytes = b""
    server_certificate: bytes = b""

    @staticmethod
    def from_environment() -> Security:
        user, password, asked = _given("USER"), _given("PASSWORD"), _given("SECURITY")
        files = ("CERTIFICATE", "KEY", "SERVER_CERTIFICATE")
        if password and not user:
            raise ModiagError("a password is given, but no user", f"Set {PREFIX}USER.")
        if asked and asked not in _MODES:
            raise ModiagError(
                "this is no mode", "Write SignAndEncrypt, Sign or None.", Place(PREFIX + "SECURITY")
            )
        if asked == "None" or not (asked or password or any(map(_given, files))):
            return Security("None", user, password)
        if absent := [PREFIX + name for name in files if not _given(name)]:
            remedy = (
                f"Set {' and '.join(absent)}. {PREFIX}SECURITY=None goes without, and exposes any password."
            )
            raise ModiagError(
                "a secure connection needs our certificate, its key and the server's certificate", remedy
            )
        own, key, theirs = _certificate("CERTIFICATE"), _key(), _certificate("SERVER_CERTIFICATE")
        return Security(asked or _MODES[0], user, password, own, key, theirs)

    async def apply(self, client: Client) -> None:
        """With the strongest policy that the server offers in this mode. It is never taken down a mode."""
        if self.user:
            client.set_user(self.user)
            client.set_password(self.password)
        endpoints = await client.connect_and_get_server_endpoints()
        mode = ua.MessageSecurityMode["None_" if self.mode == "None" else self.mode]
        offered = {each.SecurityPolicyUri: each for each in endpoints if each.SecurityMode == mode}
        policy = next((policy for policy in _POLICIES.values() if policy.URI in offered), None)
        if self.mode == "None":
            if not offered:
                remedy = f"Set {PREFIX}CERTIFICATE, {PREFIX}KEY and {PREFIX}SERVER_CERTIFICATE."
                raise ModiagError("the server takes only secure connections", remedy)
            return
        if policy is None:
            cause = f"the server does not offer {self.mode} with any of {', '.join(_POLICIES)}"
            raise ModiagError(cause, f"Enable one there, or choose another mode in {PREFIX}SECURITY.")
        if not (offered[policy.URI].ServerCertificate or b"").startswith(self.server_certificate):
            cause = f"the server's certificate is not the one in {PREFIX}SERVER_CERTIFICATE"
            raise ModiagError(cause, "If it has been renewed, get the new one from those who run the server.")
        client.application_uri = _uri_of(self.certificate) or client.application_uri
        own, key, theirs = (
            uacrypto.CertProperties(content, "der")
            for content in (self.certificate, self.key, self.server_certificate)
        )
        await client.set_security(policy, own, key, server_certificate=theirs, mode=mode)


def _given(name: str) -> str:
    return os.environ.get(PREFIX + name, "")


def _content(name: str) -> bytes:
    """The value is not repeated in a message: someone may have put the key itself there."""
    try:
        return Path(_given(name)).read_bytes()
    except (OSError, ValueError) as error:
        cause = f"cannot read the file that it names: {getattr(error, 'strerror', None) or 'no such file'}"
        raise ModiagError(cause, "Give the path of a PEM or DER file.", Place(PREFIX + name)) from None


def _certificate(name: str) -> bytes:
    content = _content(name)
    load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
    try:
        return load(content).public_bytes(serialization.Encoding.DER)
    except ValueError:
        raise ModiagError(
            "its file holds no certificate", "Give one in PEM or DER.", Place(PREFIX + name)
        ) from None


def _key() -> bytes:
    content = _content("KEY")
    load = (
        serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    )
    try:
        key = load(content, _given("KEY_PASSWORD").encode() or None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        remedy = f"Give a private key in PEM or DER, and {PREFIX}KEY_PASSWORD only if it is encrypted."
        raise ModiagError("cannot open the key", remedy, Place(PREFIX + "KEY")) from None
    if key.public_key() != x509.load_der_x509_certificate(_certificate("CERTIFICATE")).public_key():
        raise ModiagError(
            f"this is not the key of {PREFIX}CERTIFICATE", "Give the pair.", Place(PREFIX + "KEY")
        )
    return key.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _uri_of(certificate: bytes) -> str | None:
    """Servers demand that a client call itself what its certificate does."""
    for extension in x509.load_der_x509_certificate(certificate).extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            return next(iter(extension.value.get_values_for_type(x509.UniformResourceIdentifier)), None)
    return None
