// Views of raw bytes, and unaligned little-endian access to them.
#pragma once

#include <bit>
#include <cstddef>
#include <cstring>
#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

namespace peerplane {

static_assert(std::endian::native == std::endian::little,
              "wire structures are copied as they lie in memory");

using Bytes = std::span<const std::byte>;
using MutableBytes = std::span<std::byte>;
using Buffer = std::vector<std::byte>;

inline Bytes to_bytes(std::string_view text) {
  return std::as_bytes(std::span(text));
}

inline std::string_view to_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// A type without padding, so that copying it to the wire leaks nothing.
template <typename T>
concept Plain = std::has_unique_object_representations_v<T>;

template <Plain T>
Bytes bytes_of(const T& value) {
  return std::as_bytes(std::span(&value, 1));
}

// The caller has checked that sizeof(T) bytes are there.
template <Plain T>
T load(const std::byte* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <Plain T>
void store(std::byte* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
}

// Returns the end of the copy. Unlike memcpy, it accepts an empty view.
inline std::byte* copy_bytes(std::byte* to, Bytes from) {
  if (!from.empty()) std::memcpy(to, from.data(), from.size());
  return to + from.size();
}

// Moves a T off the front of `input`, or returns false if it is too short.
template <Plain T>
[[nodiscard]] bool take(Bytes& input, T& value) {
  if (input.size() < sizeof value) return false;
  value = load<T>(input.data());
  input = input.subspan(sizeof value);
  return true;
}

inline void append(Buffer& buffer, Bytes bytes) {
  const std::size_t size = buffer.size();
  buffer.resize(size + bytes.size());
  copy_bytes(buffer.data() + size, bytes);
}

}  // namespace peerplane
