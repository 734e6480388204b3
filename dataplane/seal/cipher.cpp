#include "dataplane/seal/cipher.hpp"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#ifdef PEERPLANE_HAS_IPSEC_MB
#include <intel-ipsec-mb.h>
#endif

#include "dataplane/base/invariant.hpp"

namespace peerplane {
namespace {

const std::uint8_t* octets(const std::byte* bytes) {
  return reinterpret_cast<const std::uint8_t*>(bytes);
}
std::uint8_t* octets(std::byte* bytes) {
  return reinterpret_cast<std::uint8_t*>(bytes);
}

class OpensslCipher final : public Cipher {
 public:
  explicit OpensslCipher(const Key& key) {
    invariant(context_ && EVP_EncryptInit_ex(context_.get(), EVP_aes_128_gcm(), nullptr,
                                             octets(key.data()), nullptr) == 1,
              "OpenSSL has no AES-GCM");
  }

  Tag seal(const Nonce& nonce, Bytes associated, MutableBytes text) override {
    Tag tag;
    invariant(run(nonce, associated, text, 1) && finish() && control(EVP_CTRL_GCM_GET_TAG, tag),
              "OpenSSL cannot seal");
    return tag;
  }

  bool open(const Nonce& nonce, Bytes associated, MutableBytes text, const Tag& tag) override {
    Tag expected = tag;
    return run(nonce, associated, text, 0) && control(EVP_CTRL_GCM_SET_TAG, expected) && finish();
  }

 private:
  bool run(const Nonce& nonce, Bytes associated, MutableBytes text, int encrypts) {
    EVP_CIPHER_CTX* context = context_.get();
    int written = 0;
    return EVP_CipherInit_ex(context, nullptr, nullptr, nullptr, octets(nonce.data()), encrypts) ==
               1 &&
           EVP_CipherUpdate(context, nullptr, &written, octets(associated.data()),
                            static_cast<int>(associated.size())) == 1 &&
           EVP_CipherUpdate(context, octets(text.data()), &written, octets(text.data()),
                            static_cast<int>(text.size())) == 1;
  }
  bool finish() {
    std::uint8_t nothing = 0;
    int written = 0;
    return EVP_CipherFinal_ex(context_.get(), &nothing, &written) == 1;
  }
  bool control(int what, Tag& tag) {
    return EVP_CIPHER_CTX_ctrl(context_.get(), what, sizeof tag, tag.data()) == 1;
  }

  std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> context_{EVP_CIPHER_CTX_new(),
                                                                           EVP_CIPHER_CTX_free};
};

#ifdef PEERPLANE_HAS_IPSEC_MB
// Only its table of functions is used, so all threads share it. Null if the CPU does not suit.
const IMB_MGR* ipsec_manager() {
  static const IMB_MGR* const shared = []() -> IMB_MGR* {
    if (!__builtin_cpu_supports("aes") || !__builtin_cpu_supports("pclmul") ||
        !__builtin_cpu_supports("sse4.2"))
      return nullptr;
    IMB_MGR* manager = alloc_mb_mgr(0);
    if (manager != nullptr) init_mb_mgr_auto(manager, nullptr);
    return manager;
  }();
  return shared;
}

class IpsecCipher final : public Cipher {
 public:
  IpsecCipher(const IMB_MGR& manager, const Key& key)
      : encrypt_(manager.gcm128_enc), decrypt_(manager.gcm128_dec) {
    manager.gcm128_pre(key.data(), &schedule_);
  }
  ~IpsecCipher() override { OPENSSL_cleanse(&schedule_, sizeof schedule_); }

  Tag seal(const Nonce& nonce, Bytes associated, MutableBytes text) override {
    return run(encrypt_, nonce, associated, text);
  }

  bool open(const Nonce& nonce, Bytes associated, MutableBytes text, const Tag& tag) override {
    const Tag computed = run(decrypt_, nonce, associated, text);
    return CRYPTO_memcmp(computed.data(), tag.data(), sizeof tag) == 0;
  }

 private:
  Tag run(aes_gcm_enc_dec_t function, const Nonce& nonce, Bytes associated,
          MutableBytes text) const {
    gcm_context_data context;
    Tag tag{};
    function(&schedule_, &context, octets(text.data()), octets(text.data()), text.size(),
             octets(nonce.data()), octets(associated.data()), associated.size(), octets(tag.data()),
             sizeof tag);
    return tag;
  }

  aes_gcm_enc_dec_t encrypt_;
  aes_gcm_enc_dec_t decrypt_;
  alignas(64) gcm_key_data schedule_{};
};
#endif

}  // namespace

std::unique_ptr<Cipher> Cipher::make(const Key& key, [[maybe_unused]] Library library) {
#ifdef PEERPLANE_HAS_IPSEC_MB
  if (library == Library::fastest && ipsec_manager() != nullptr)
    return std::make_unique<IpsecCipher>(*ipsec_manager(), key);
#endif
  return std::make_unique<OpensslCipher>(key);
}

}  // namespace peerplane
