"""Which servers' certificates to accept."""

import ssl

from chanbank.config.errors import ChanbankError


def trusting(ca_file: str | None) -> ssl.SSLContext:
    """The authority in that file, or else the system's."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise ChanbankError(f"{ca_file}: {cause}") from None
    # The server's own certificate will do, whoever signed it.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
