#include "control/gate/dtls.hpp"

#include <openssl/err.h>

namespace peerplane {
namespace {

constexpr int longest_flight = 1024;

}  // namespace

DtlsContext::DtlsContext() : context_(SSL_CTX_new(DTLS_method()), SSL_CTX_free) {
  // This is DTLS 1.2's only suite in OpenSSL with a shared key, an ephemeral exchange and an AEAD.
  if (!context_ || SSL_CTX_set_min_proto_version(get(), DTLS1_2_VERSION) != 1 ||
      SSL_CTX_set_max_proto_version(get(), DTLS1_2_VERSION) != 1 ||
      SSL_CTX_set_cipher_list(get(), "ECDHE-PSK-CHACHA20-POLY1305") != 1 ||
      SSL_CTX_set1_groups_list(get(), "X25519") != 1) {
    throw std::runtime_error(
        "this OpenSSL lacks DTLS 1.2 with ECDHE-PSK-CHACHA20-POLY1305 and X25519");
  }
  SSL_CTX_set_options(get(), SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_QUERY_MTU);
  SSL_CTX_set_session_cache_mode(get(), SSL_SESS_CACHE_OFF);
}

DtlsHandshake::DtlsHandshake(const DtlsContext& context, const SecretKey& key, bool is_client)
    : key_(key), ssl_(SSL_new(context.get()), SSL_free) {
  SSL* ssl = ssl_.get();
  BIO* in = BIO_new(BIO_s_mem());
  BIO* out = BIO_new(BIO_s_mem());
  invariant(ssl != nullptr && in != nullptr && out != nullptr, "OpenSSL is out of memory");
  SSL_set_bio(ssl, in, out);
  SSL_set_mtu(ssl, longest_flight);
  SSL_set_app_data(ssl, this);
  // OpenSSL's own timer reads the wall clock, and its retransmissions would pass for new flights.
  DTLS_set_timer_cb(ssl, [](SSL*, unsigned) { return 1'000'000'000U; });
  SSL_set_psk_server_callback(ssl, [](SSL* self, const char*, unsigned char* to, unsigned room) {
    return copy_secret(self, to, room);
  });
  SSL_set_psk_client_callback(ssl, [](SSL* self, const char*, char* identity,
                                      unsigned identity_room, unsigned char* to, unsigned room) {
    std::snprintf(identity, identity_room, "peerplane");
    return copy_secret(self, to, room);
  });
  is_client ? SSL_set_connect_state(ssl) : SSL_set_accept_state(ssl);
}

unsigned DtlsHandshake::copy_secret(SSL* ssl, unsigned char* to, unsigned room) {
  auto secret =
      static_cast<DtlsHandshake*>(SSL_get_app_data(ssl))->key_.derive("peerplane handshake");
  const auto size = static_cast<unsigned>(room >= secret.size() ? secret.size() : 0);
  std::memcpy(to, secret.data(), size);
  OPENSSL_cleanse(secret.data(), secret.size());
  return size;
}

bool DtlsHandshake::advance(Bytes datagram) {
  if (state_ != State::under_way) return false;
  SSL* ssl = ssl_.get();
  BIO_reset(SSL_get_rbio(ssl));
  BIO_write(SSL_get_rbio(ssl), datagram.data(), static_cast<int>(datagram.size()));
  ERR_clear_error();
  const int result = SSL_do_handshake(ssl);
  if (result == 1) state_ = State::done;
  if (result != 1 && SSL_get_error(ssl, result) != SSL_ERROR_WANT_READ) state_ = State::failed;
  ERR_clear_error();

  const std::size_t size = BIO_ctrl_pending(SSL_get_wbio(ssl));
  if (size > longest_flight) state_ = State::failed;
  if (size == 0 || state_ == State::failed) return false;
  flight_.resize(size);
  BIO_read(SSL_get_wbio(ssl), flight_.data(), static_cast<int>(size));
  return true;
}

DtlsHandshake::Keys DtlsHandshake::export_keys(Bytes binding) const {
  constexpr std::string_view label = "EXPERIMENTAL peerplane traffic keys";
  Keys keys;
  invariant(SSL_export_keying_material(ssl_.get(), reinterpret_cast<unsigned char*>(&keys),
                                       sizeof keys, label.data(), label.size(),
                                       reinterpret_cast<const unsigned char*>(binding.data()),
                                       binding.size(), 1) == 1,
            "a finished handshake has keys");
  return keys;
}

}  // namespace peerplane
