#include "store/backup/head.hpp"

#include <openssl/err.h>
#include <openssl/evp.h>

#include <memory>

namespace peerplane::backup {

std::optional<Head> Head::parse(Bytes bytes) {
  if (bytes.size() < sizeof(HeadFields) + signature_size || bytes.size() > max_size)
    return std::nullopt;
  Head head;
  head.fields_ = load<HeadFields>(bytes.data());
  const HeadFields& fields = head.fields_;
  if (fields.format != HeadFields::present_format || fields.copies == 0 ||
      fields.copies > max_backup_copies || fields.lease_s == 0 || fields.version > fields.attempt ||
      fields.attempt > INT64_MAX) {
    return std::nullopt;
  }
  append(head.bytes_, bytes);
  return head;
}

bool Head::is_authentic() const {
  const auto octets = [](const std::byte* bytes) {
    return reinterpret_cast<const unsigned char*>(bytes);
  };
  const Digest& owner = fields_.file.owner;
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, nullptr, octets(owner.data()), owner.size()),
      EVP_PKEY_free);
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context(EVP_MD_CTX_new(),
                                                                        EVP_MD_CTX_free);
  const std::size_t size = bytes_.size() - signature_size;
  const bool matches =
      key && context &&
      EVP_DigestVerifyInit(context.get(), nullptr, nullptr, nullptr, key.get()) == 1 &&
      EVP_DigestVerify(context.get(), octets(&bytes_[size]), signature_size, octets(bytes_.data()),
                       size) == 1;
  ERR_clear_error();
  return matches;
}

void append_head(Buffer& list, const Head& head) {
  append(list, bytes_of(static_cast<std::uint16_t>(head.bytes().size())));
  append(list, head.bytes());
}

std::optional<Head> take_head(Bytes& list) {
  std::uint16_t size = 0;
  if (!take(list, size) || size > list.size()) return std::nullopt;
  return Head::parse(std::exchange(list, list.subspan(size)).first(size));
}

}  // namespace peerplane::backup
