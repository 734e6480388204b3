// One DTLS 1.2 handshake, by OpenSSL: X25519, authenticated by the network key. It is handed
// datagrams and gives back flights, each of which fits in one frame. No DTLS record follows it.
#pragma once

#include <openssl/ssl.h>

#include <memory>

#include "control/gate/secret_key.hpp"
#include "dataplane/seal/session.hpp"

namespace peerplane {

class DtlsContext {
 public:
  DtlsContext();
  SSL_CTX* get() const { return context_.get(); }

 private:
  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context_;
};

class DtlsHandshake {
 public:
  enum class State : std::uint8_t { under_way, done, failed };
  struct Keys {
    TrafficKey client;
    TrafficKey server;
  };

  DtlsHandshake(const DtlsContext& context, const SecretKey& key, bool is_client);
  DtlsHandshake(const DtlsHandshake&) = delete;
  DtlsHandshake& operator=(const DtlsHandshake&) = delete;

  // A client starts with an empty datagram. Returns whether there is a new flight.
  bool advance(Bytes datagram);
  State state() const { return state_; }
  // The last one. Its owner sends it again until it is answered.
  Bytes flight() const { return flight_; }
  // Once it is done. Both sides get the same only if they give the same `binding`.
  Keys export_keys(Bytes binding) const;

 private:
  static unsigned copy_secret(SSL* ssl, unsigned char* to, unsigned room);

  const SecretKey& key_;
  std::unique_ptr<SSL, decltype(&SSL_free)> ssl_;
  State state_ = State::under_way;
  Buffer flight_;
};

}  // namespace peerplane
