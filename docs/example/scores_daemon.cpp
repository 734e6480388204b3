// peerplaned with the high scores.

#include <peerplane/daemon.hpp>

#include "scores.hpp"

int main(int argc, char** argv) {
  return peerplane::api::run_daemon(argc, argv, {scores::service()});
}
