#include "core/os/shared_library.h"

#include <dlfcn.h>

#include "core/base/error.h"

namespace tiervec {

SharedLibrary::SharedLibrary(std::initializer_list<const char*> files, std::string_view feature,
                             std::string_view package, bool is_global) {
  std::string cause;
  for (const char* file : files) {
    file_ = file;
    handle_ = ::dlopen(file, RTLD_NOW | (is_global ? RTLD_GLOBAL : RTLD_LOCAL));
    if (handle_ != nullptr) return;
    if (cause.empty()) cause = ::dlerror();
  }
  refuse("{} needs a library that is missing: install the package {} ({})", feature, package, cause);
}

void* SharedLibrary::symbol(const char* name) const {
  void* found = ::dlsym(handle_, name);
  if (found == nullptr) fail("{} has no {}; it may be too old", file_, name);
  return found;
}

}  // namespace tiervec
