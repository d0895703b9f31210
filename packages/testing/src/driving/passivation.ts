import type { BeanContainer } from '@nest-beans/core/internal';
import { IllegalStateException } from '@nest-beans/exceptions';
import type { SessionExtension, StatefulBean } from '@nest-beans/session/internal';

/** Passivates every idle conversation. The container only logs one that it cannot; this throws. */
export async function passivate(
  extension: SessionExtension,
  container: BeanContainer,
  statefulOf: typeof StatefulBean.of,
): Promise<void> {
  await extension.passivateAll();
  const [conversations] = container.beans.flatMap((bean) => statefulOf(bean)?.conversations ?? []);
  const stayed = (conversations?.all() ?? [])
    .filter((one) => one.isResident && one.lock.isFree && !one.inTransaction)
    .filter(({ kind }) => kind.passivationCapable)
    .map(({ kind }) => kind.bean.name);
  if (stayed.length === 0) return;
  const remedy = conversations?.store
    ? 'The log names the field that cannot be saved. Mark it @Transient(), or change its type.'
    : 'There is no database to move it to.';
  throw new IllegalStateException(
    `${[...new Set(stayed)].join(', ')} stayed in memory. ${remedy}`,
    {
      code: 'NOT_PASSIVATED',
    },
  );
}
