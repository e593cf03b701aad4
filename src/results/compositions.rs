//! Size compositions.
