"""A real SMTP server on loopback."""

import email
import email.policy
import ssl
import subprocess
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.tcp_postgres import free_port


def self_signed(folder):
    """A certificate for 127.0.0.1, and a server's context with it."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return certificate, context


class _Handler:
    def __init__(self, state):
        self.state = state

    async def handle_DATA(self, server, session, envelope):
        if self.state.refusing:
            return "451 Try again later"
        self.state.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextmanager
def smtp_server(login=None, **security):
    """`security` is tls_context for STARTTLS, or ssl_context for TLS from the start."""
    state = SimpleNamespace(port=free_port(), messages=[], refusing=False)

    def authenticate(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login.decode(), given.password.decode()) == login, handled=False)

    controller = Controller(
        _Handler(state),
        hostname="127.0.0.1",
        port=state.port,
        server_hostname="test",
        ready_timeout=60,
        authenticator=authenticate,
        auth_require_tls="tls_context" in security,
        **security,
    )
    with warnings.catch_warnings():
        # It sets an attribute of its own that it has deprecated.
        warnings.filterwarnings("ignore", "Session.login_data", DeprecationWarning)
        controller.start()
        try:
            yield state
        finally:
            controller.stop()
