"""What the pages need of Solara's server."""

import os
import time

from solara.server import kernel_context, settings


def keep_private() -> None:
    """No usage statistics, and no banner over the page, unless the environment asks for them."""
    if "SOLARA_TELEMETRY_MIXPANEL_ENABLE" not in os.environ:
        settings.telemetry.mixpanel_enable = False
    if "SOLARA_THEME_SHOW_BANNER" not in os.environ:
        settings.theme.show_banner = False


def wait_for_browser() -> None:
    """Call this in `step()` under SolaraViz, whose player would otherwise go on for a browser that has dropped."""
    if not kernel_context.has_current_context():
        return
    context = kernel_context.get_current_context()
    while context.page_status and kernel_context.PageStatus.CONNECTED not in context.page_status.values():
        if context.closed_event.is_set() or kernel_context.PageStatus.DISCONNECTED not in context.page_status.values():
            raise SystemExit  # the page is gone for good, and this ends its player's thread
        time.sleep(0.5)
