# The tests of redisTracker() and bullmq() start servers of their own from this program.
command -v redis-server >/dev/null || install_debian redis-server
