// Package docs is the manual. Its tests check the examples and links of these
// pages and of the README; they send nothing to an example's address.
package docs
