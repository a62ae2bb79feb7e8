# The tests of redisTracker() and bullmq() start servers of their own from this program.
command -v redis-server >/dev/null || install_debian redis-server
# Those of TLS make their certificates with this one.
command -v openssl >/dev/null || install_debian openssl
