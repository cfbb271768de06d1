// A table of a TOML file. Whatever is wrong with a value is refused with the file's name and the line.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/error.h"
#include "core/os/file.h"

namespace tiervec {

class TomlTable {
 public:
  using Names = std::span<const std::string_view>;

  static TomlTable read(const Path& path);
  static TomlTable parse(std::string_view text, const std::string& name);

  /// In the order of the file.
  std::vector<std::string> keys() const;
  bool has(std::string_view key) const;
  bool has_table(std::string_view key) const;

  /// Refuse a key that is not among these, and the lack of one that is.
  void allow(Names keys) const;
  void require(std::initializer_list<std::string_view> keys) const;

  std::string text(std::string_view key, std::string_view otherwise = "") const;
  bool flag(std::string_view key, bool otherwise) const;
  std::size_t choice(std::string_view key, Names valid) const;

  /// One value or a list of them; none where the key is absent. Numbers and flags count as texts too.
  std::vector<std::string> texts(std::string_view key) const;
  std::vector<double> numbers(std::string_view key, double least, double most, bool is_whole) const;

  /// Leaves `into` alone where the key is absent.
  template <typename T>
  void number(std::string_view key, double least, double most, T& into) const {
    const std::vector<double> values = numbers(key, least, most, std::is_integral_v<T>);
    if (values.size() > 1) refuse("{}: {} must be one number, not a list", place_of(key), key);
    if (!values.empty()) into = static_cast<T>(values[0]);
  }

  /// One table or a list of them; none where the key is absent.
  std::vector<TomlTable> tables(std::string_view key) const;

  /// "FILE, line N" of a key, or of the table itself where it has no such key.
  std::string place_of(std::string_view key = "") const;

  /// Runs `work`, and blames what it refuses on the key's line.
  template <typename Work>
  auto at(std::string_view key, Work work) const {
    try {
      return work();
    } catch (const InputError& error) {
      refuse("{}: {}", place_of(key), error.what());
    }
  }

 private:
  struct Node;
  explicit TomlTable(std::shared_ptr<const Node> node) : node_(std::move(node)) {}

  std::shared_ptr<const Node> node_;
};

}  // namespace tiervec
