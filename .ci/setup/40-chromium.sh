# The report's tests open it in this browser.
command -v chromium >/dev/null || install_debian chromium
