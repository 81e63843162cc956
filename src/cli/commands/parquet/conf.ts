import { Option } from 'commander';
import { type CommonOptions, CONFIG, repeated } from '../../options';

export interface ConfOptions extends CommonOptions {
  conf?: string[];
  properties?: string;
  propertiesFile?: string;
}

export const CONF_OPTIONS = [
  new Option('--conf <name=value>', 'a parquet.encryption.* property; may be repeated').argParser(repeated),
  new Option('-p, --properties <file>', 'a file of such properties, or - for stdin; --conf overrides it'),
  new Option('--properties-file <file>', "spark-submit's spelling").hideHelp(),
  CONFIG,
];
