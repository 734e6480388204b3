// Typed access to a parsed TOML document. Whatever is wrong is thrown as an InputError of the form
// "FILE:LINE: section.key: cause". Settings point into the document, which must outlive them.
#pragma once

#include <toml++/toml.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/base/input_error.hpp"
#include "dataplane/base/time.hpp"

namespace peerplane {

// A key's place in a file, and its value if it has one. Sections and the document are settings too.
class Setting {
 public:
  Setting(const toml::table& document, std::string file)
      : node_(&document), file_(std::move(file)) {}

  // Whether the file sets it. If not, its line is that of the enclosing section.
  explicit operator bool() const { return node_ != nullptr; }
  const toml::node& node() const { return *node_; }
  const std::string& name() const { return name_; }  // "section.key"
  std::string where() const;                         // "file:line"

  Setting operator[](std::string_view key) const;
  // These two are empty if it is not set. Keys are in the file's order.
  std::vector<std::string_view> keys() const;
  std::vector<Setting> elements(std::string_view example) const;

  // These fail if it is not set.
  bool boolean() const;
  std::int64_t integer(std::int64_t least, std::int64_t most) const;
  // Not empty, and free of control characters. The example shows what to write instead.
  std::string string(std::string_view example) const;
  Duration duration(Duration least, Duration most) const;
  std::uint64_t size() const;

  // Calls `action`, and adds this setting's place to any InputError that it throws.
  template <typename Action>
  auto blame(Action action) const {
    try {
      return action();
    } catch (const InputError& error) {
      fail_with(error.what());
    }
  }

  template <typename... Args>
  [[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) const {
    fail_with(fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  Setting inner(const toml::node* node) const;
  void expect(toml::node_type type, std::string_view wanted) const;
  [[noreturn]] void fail_with(std::string_view cause) const;

  const toml::node* node_;
  std::string file_;
  std::string name_;
  std::uint32_t line_ = 1;
};

}  // namespace peerplane
