#include "core/io/shards.h"

#include <glob.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "core/base/error.h"
#include "core/os/spool.h"

namespace tiervec {
namespace {

/// Files such as _SUCCESS and README.md are no shards.
std::vector<Path> files_under(const Path& folder) {
  std::vector<Path> files;
  for (auto entry = std::filesystem::recursive_directory_iterator(folder); entry != std::filesystem::end(entry);
       ++entry) {
    if (entry->path().filename().string().find_first_of("._") == 0) {
      entry.disable_recursion_pending();
    } else if (entry->is_regular_file() && !data_extension_of(entry->path()).empty()) {
      files.push_back(entry->path());
    }
  }
  if (files.empty()) refuse("{} is a directory, and holds no file of vectors", folder.string());
  return files;
}

std::vector<Path> files_matching(const Path& pattern) {
  glob_t found{};
  const std::unique_ptr<glob_t, void (*)(glob_t*)> owner(&found, ::globfree);
  if (::glob(pattern.c_str(), GLOB_NOSORT, nullptr, &found) != 0) refuse("no file matches {}", pattern.string());
  return {found.gl_pathv, found.gl_pathv + found.gl_pathc};
}

template <typename T>
void move_after(std::vector<T>& all, std::vector<T>& more) {
  std::ranges::move(more, std::back_inserter(all));
}

void require_alike(const Path& first_name, const FileContent& first, const Path& name, const FileContent& next) {
  const auto differ = [&](std::string_view in) {
    refuse("{} and {} differ in {}", first_name.string(), name.string(), in);
  };
  if (next.matrix.columns != first.matrix.columns)
    differ(fmt::format("dimension: {} and {}", first.matrix.columns, next.matrix.columns));
  if (next.matrix.scalar != first.matrix.scalar)
    differ(fmt::format("type: {} and {}", name_of(first.matrix.scalar), name_of(next.matrix.scalar)));
  if (next.ids.integers.empty() != first.ids.integers.empty() || next.ids.strings.empty() != first.ids.strings.empty())
    differ("their kinds of ids");
  if (!std::ranges::equal(next.attributes, first.attributes, {}, &Column::name, &Column::name))
    differ("their attributes");
}

}  // namespace

std::vector<Path> list_shards(const Path& path) {
  std::error_code ignored;
  const bool is_pattern =
      path.string().find_first_of("*?[") != std::string::npos && !std::filesystem::exists(path, ignored);
  if (!is_pattern && !std::filesystem::is_directory(path, ignored)) return {path};
  std::vector<Path> files = is_pattern ? files_matching(path) : files_under(path);
  std::ranges::sort(files, [](const Path& a, const Path& b) { return ::strverscmp(a.c_str(), b.c_str()) < 0; });
  for (const Path& file : files) {
    if (data_extension_of(file) == data_extension_of(files[0])) continue;
    refuse("{} and {} are of different formats; choose the shards with a pattern in quotes, such as '*{}'",
           files[0].string(), file.string(), data_extension_of(files[0]));
  }
  return files;
}

FileContent read_shards(const Path& path, Role role, std::optional<ElementType> type, ColumnChoice choice) {
  const std::vector<Path> files = list_shards(path);
  if (files[0] != path)
    note(fmt::format("{}: {} file(s), from {} to {}", path.string(), files.size(), files.front().string(),
                     files.back().string()));
  if (files.size() == 1) return read_file(files[0], role, type, choice);
  if (is_arrow(files[0])) return {read_arrow(path, files, choice)};
  const PageWindow window;
  FileContent all;
  Spool rows;
  for (const Path& file : files) {
    FileContent next = read_file(file, role, type, choice);
    if (next.are_ids_row_labels) next.ids = {};  // each shard may count its own
    for (std::size_t row = 0; row < next.matrix.rows; ++row)
      rows.append({next.matrix.row(row), next.matrix.stride() - next.matrix.gap_bytes});
    if (all.matrix.rows == 0) {
      all = std::move(next);
      choice.dimension = all.matrix.columns;
      choice.has_string_ids |= !all.ids.strings.empty();
    } else if (next.matrix.rows > 0) {
      require_alike(files[0], all, file, next);
      all.matrix.rows += next.matrix.rows;
      move_after(all.ids.integers, next.ids.integers);
      move_after(all.ids.strings, next.ids.strings);
      for (std::size_t i = 0; i < all.attributes.size(); ++i)
        move_after(all.attributes[i].values, next.attributes[i].values);
    }
  }
  all.are_ids_row_labels = false;
  all.matrix = {Blob::of(rows.finish()), all.matrix.rows, all.matrix.columns, all.matrix.scalar};
  return all;
}

}  // namespace tiervec
