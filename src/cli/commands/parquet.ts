import { ALWAYS_JSON, AS_JSON, type Command, repeated } from '../options';
import { CONF_OPTIONS } from './parquet/conf';

const run = (): typeof import('./parquet/run') => require('./parquet/run') as typeof import('./parquet/run');

export function addParquetCommands(program: Command): void {
  const parquet = program
    .command('parquet')
    .summary('encrypt, decrypt, print and rotate Parquet files')
    .description(
      'Encrypt, decrypt, print and rotate Parquet files. The configuration is read only for a key that parquet.encryption.key.list lacks.',
    );
  parquet.examples(
    'tagseal parquet encrypt plain.parquet safe.parquet --properties lake.properties',
    'tagseal parquet cat safe.parquet --properties lake.properties',
  );
  const copying = (verb: 'encrypt' | 'decrypt', description: string): Command =>
    parquet
      .command(`${verb} <in> <out>`)
      .description(description)
      .addOptions(...CONF_OPTIONS, AS_JSON)
      .lazyAction(() => run().copy.bind(undefined, verb));

  copying('encrypt', 'write an encrypted copy of a plain file').examples(
    'tagseal parquet encrypt plain.parquet safe.parquet --properties lake.properties',
    "tagseal parquet encrypt plain.parquet safe.parquet --conf parquet.encryption.footer.key=k1 --conf 'parquet.encryption.column.keys=k2:SSN,Address;k3:CreditCard'",
  );
  copying('decrypt', 'write a plain copy of an encrypted file').examples(
    'tagseal parquet decrypt safe.parquet plain.parquet --properties lake.properties',
  );

  parquet
    .command('cat <file>')
    .description(
      "print an encrypted file's rows as JSON Lines, with bytes in base64, once their pages are checked",
    )
    .addOptions(...CONF_OPTIONS)
    .option('--columns <a,b.c>', 'only these columns, which needs only their keys', repeated)
    .addOption(ALWAYS_JSON)
    .lazyAction(() => run().cat)
    .examples('tagseal parquet cat safe.parquet --columns id,Address --properties lake.properties');

  parquet
    .command('rotate <folder>')
    .description("wrap the files' data keys under new master keys, leaving the data untouched")
    .addOptions(...CONF_OPTIONS, AS_JSON)
    .lazyAction(() => run().rotate)
    .examples(
      'tagseal parquet rotate lake/orders --properties rotation.properties',
      'tagseal parquet rotate lake/orders',
    );
}
