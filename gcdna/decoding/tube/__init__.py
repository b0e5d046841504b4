"""The last stage of decoding, which turns the messages that the inner code gave into files.

A message is the content of one oligo. The package is named for the test tube, which may hold the pools of many files. A
message takes this way:

1. `messages` packs it with its number of reads and a weight that says how sure it is. The driver hands it to the `Tube`
   in `tube`, which keeps it in the spool under its inner code.
2. If the message is a part of a descriptor, the tube collects it. A complete descriptor announces a `Pool` (`pools`),
   and gives that pool's geometry and whitening key.
3. Otherwise `sorting` unwhitens the message under the key of each pool of its code. That gives an address, which is a
   block and an index, and a fragment of the outer code. Each pool that has the address stores a record of the message.
4. `blocks` lets the records of a block vote at each index, and decodes the winning fragments with the outer code.
5. When all blocks of a pool are solved, the pool checks its SHA-256 digest. Only a match makes the file recovered.

Three modules use the result: `names` gives the files safe names and finds a pool by its name, `orders` tells whether
all files of an order were seen, and `salvage` writes what is known of a file that failed.
"""
