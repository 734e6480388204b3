#include "control/api/peerplane/daemon.hpp"

int main(int argc, char** argv) {
  return peerplane::api::run_daemon(argc, argv, {});
}
