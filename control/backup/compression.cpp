#include "control/backup/compression.hpp"

#include <zstd.h>

#include <memory>
#include <mutex>

#include "store/backup/wire.hpp"

namespace peerplane::backup {
namespace {

constexpr std::byte codec_none{0};
constexpr std::byte codec_zstd{1};

// Far more threads wait for the ring than ever compress at once, so they share the contexts.
class CompressorPool {
 public:
  // Returns the size, or 0 if it does not fit.
  std::size_t compress(Bytes content, MutableBytes room) {
    std::unique_lock lock(mutex_);
    if (idle_.empty()) idle_.emplace_back(ZSTD_createCCtx(), ZSTD_freeCCtx);
    Compressor compressor = std::move(idle_.back());
    idle_.pop_back();
    lock.unlock();
    if (!compressor) throw std::bad_alloc();
    const std::size_t size = ZSTD_compressCCtx(compressor.get(), room.data(), room.size(),
                                               content.data(), content.size(), ZSTD_CLEVEL_DEFAULT);
    lock.lock();
    idle_.push_back(std::move(compressor));
    return ZSTD_isError(size) != 0 ? 0 : size;
  }

 private:
  using Compressor = std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)>;

  std::mutex mutex_;
  std::vector<Compressor> idle_;
};

}  // namespace

Buffer pack_content(Bytes content) {
  static CompressorPool pool;
  Buffer packed(1 + content.size());
  const std::size_t size =
      pool.compress(content, std::span(packed).subspan(1, content.size() - content.size() / 32));
  packed[0] = size > 0 ? codec_zstd : codec_none;
  size > 0 ? packed.resize(1 + size) : void(copy_bytes(packed.data() + 1, content));
  return packed;
}

std::optional<Buffer> unpack_content(Buffer packed) {
  if (packed.empty() || packed[0] > codec_zstd) return std::nullopt;
  if (packed[0] == codec_none) {
    packed.erase(packed.begin());
    return packed;
  }
  Buffer content(chunk_size);
  const std::size_t size =
      ZSTD_decompress(content.data(), content.size(), packed.data() + 1, packed.size() - 1);
  if (ZSTD_isError(size) != 0) return std::nullopt;
  content.resize(size);
  return content;
}

}  // namespace peerplane::backup
